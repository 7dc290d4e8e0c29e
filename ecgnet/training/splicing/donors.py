"""Real waves, with the record that they are cut from."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ecgnet.training.example import FS, Example, Mark

_LONGEST_QT_SAMPLES = 0.7 * FS
_WIDE_QRS_SAMPLES = 0.125 * FS
_MOST_BEATS = 40


@dataclass(frozen=True, eq=False)
class Donor:
    """Beats of one shape.

    Attributes:
        signal: Shape (leads, samples).
        p: Rows of onset, peak and offset of its P waves.
        qrst: Rows of those three marks of a QRS, and then of its T wave.
        rr_s: The interval at which these beats came.
        height: The height of the QRS, as the root mean square over the leads.
        mixing: Shape (leads wanted, leads), if other leads than its own are to be made of them.
    """

    signal: np.ndarray
    p: np.ndarray
    qrst: np.ndarray
    rr_s: float
    height: float
    mixing: np.ndarray | None = None

    @property
    def qrs_samples(self) -> float:
        return float(np.median(self.qrst[:, 2] - self.qrst[:, 0]))

    @property
    def is_wide(self) -> bool:
        return self.qrs_samples > _WIDE_QRS_SAMPLES

    @property
    def has_p_waves(self) -> bool:
        return len(self.p) > 2

    def in_leads(self, leads: int, rng: np.random.Generator) -> Self:
        """With `leads` of its own leads, or, if it has too few, with mixtures of them."""
        own = len(self.signal)
        mixing = np.eye(own)[rng.permutation(own)[:leads]]
        if leads > own:
            added = rng.standard_normal((leads - own, own))
            mixing = np.vstack([mixing, added / np.linalg.norm(added, axis=1, keepdims=True)])
        return replace(self, mixing=mixing)


def donor_of(
    signal: np.ndarray, p: np.ndarray, qrst: np.ndarray, rr_s: float, fewest: int = 3
) -> Donor | None:
    """A donor of the waves whose marks are whole and in order, if there are `fewest` beats."""
    qrst = qrst[(np.diff(qrst) >= 0).all(axis=1) & (qrst[:, 5] - qrst[:, 0] < _LONGEST_QT_SAMPLES)]
    if len(qrst) < fewest:
        return None
    qrst = qrst[:_MOST_BEATS]
    heights = [np.ptp(signal[:, max(int(row[0]), 0) : int(row[2]) + 2], axis=1) for row in qrst]
    height = float(np.sqrt(np.mean(np.median(heights, axis=0) ** 2)))
    return Donor(signal, p[(np.diff(p) > 0).all(axis=1)], qrst, rr_s, height) if height else None


def make_donor(lead: Example) -> Donor | None:
    """A donor of the labelled waves of one lead."""
    p, qrs, t = (lead.of_kind(kind) for kind in (Mark.P, Mark.QRS, Mark.T))
    if len(qrs) < 2:
        return None
    following = np.searchsorted(t[:, 1], qrs[:, 1])
    qrst = np.hstack([qrs, np.vstack([t, np.full(3, np.nan)])[following]])
    has_own_t = qrst[:, 4] < np.r_[qrs[1:, 1], np.inf]
    rr_s = float(np.median(np.diff(qrs[:, 1]))) / FS
    return donor_of(lead.signal[None], p, qrst[has_own_t], rr_s)

"""How far the global intervals may lie from those that a 12-lead machine reads."""

import numpy as np

from ecgnet.core.waves import BOUNDS
from ecgnet.dsp.medians import median_along
from ecgnet.results.dominant import DominantBeat
from ecgnet.results.measure import UNCERTAINTIES

# The weights of `features` in the logarithm of each uncertainty, which is in ms at a human's pace.
# `benchmarks/fit_uncertainty.py` fits them to two GE machines, on people who are no test subjects.
WEIGHTS = {
    "pr_uncertainty_ms": (0.116, 0.754, -0.041, 0.361, 0.0),
    "qrs_uncertainty_ms": (0.135, 0.767, 0.068, 0.332, 0.0),
    "qt_uncertainty_ms": (0.122, 0.784, 0.102, 0.439, 0.499),
}
_USUAL_QTC_MS, _QTC_STEP_MS = 410.0, 50.0


def features(beat: DominantBeat, name: str, qtc_ms: float, fs: float) -> np.ndarray:
    """Return what the uncertainty `name` rests on, with NaN if the method gives none of its own.

    The network's own uncertainty does not shrink with the number of beats, as all share its bias.
    """
    columns = np.array([BOUNDS.index(bound) for bound in UNCERTAINTIES[name]])
    ends = np.ix_(beat.voters, columns)
    own, scatter = (
        1000 / fs * np.hypot(*median_along(table[ends], 0))
        for table in (beat.uncertainty, beat.scatter)
    )
    leads = max(np.isfinite(beat.uncertainty[ends]).all(axis=1).sum(), 1)
    # A lead may show only the first part of a T wave, so a short QT from few leads is doubtful.
    shortness = np.fmax(_USUAL_QTC_MS - qtc_ms, 0) / _QTC_STEP_MS * name.startswith("qt")
    return np.array([1, np.log(own), np.log1p(scatter), 1 / leads, min(shortness, 2) / leads])


def global_uncertainties(
    beat: DominantBeat, qtc_ms: float, fs: float, ms: float
) -> dict[str, float]:
    """`fs` and `qtc_ms` are at a human's pace, and `ms` is the true length of a sample."""
    return {
        name: np.exp(features(beat, name, qtc_ms, fs) @ weights) * ms * fs / 1000
        + 0 * (beat[UNCERTAINTIES[name][1]] - beat[UNCERTAINTIES[name][0]])
        for name, weights in WEIGHTS.items()
    }

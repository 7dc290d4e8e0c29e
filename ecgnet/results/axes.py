"""The frontal axes of P, QRS and T, from the net heights of the limb leads' median beats."""

from collections.abc import Sequence

import numpy as np

from ecgnet.core.leads import LIMB_LEADS, limb_gains_agree, limb_leads
from ecgnet.core.record import Source
from ecgnet.results.dominant import DominantBeat
from ecgnet.results.measurements import extremes, levelled, p_waves

AXES = ("p_axis_deg", "qrs_axis_deg", "t_axis_deg")
# Leads I and II of a heart vector: they lie at 0 and at 60 degrees.
_OF_VECTOR = np.array([[1.0, 0.0], [0.5, np.sqrt(3) / 2]])


def frontal_axes(
    beat: DominantBeat, names: Sequence[str], source: Source | None, fs: float
) -> dict[str, float]:
    """From -180 to 180 degrees. NaN without two limb leads whose gains can be compared."""
    axes = dict.fromkeys(AXES, np.nan)
    if source is None or beat.signal is None:
        return axes
    stored = {name: source.leads[lead] for name, lead in limb_leads(source).items()}
    limbs = {name: names.index(lead) for name, lead in stored.items() if lead in names}
    limbs = {name: lead for name, lead in limbs.items() if beat.beats[lead]}
    if len(limbs) < 2 or not limb_gains_agree(source, max(beat.first - round(fs), 0)):
        return axes
    mix, signal = np.array([LIMB_LEADS[name] for name in limbs]), levelled(beat, fs)
    one_and_two = signal[:, list(limbs.values())] @ np.linalg.pinv(mix).T
    every = np.array(list(LIMB_LEADS.values()))
    signal, solve = one_and_two @ every.T, np.linalg.pinv(every @ _OF_VECTOR)
    for name, waves, wave in zip(
        AXES, (p_waves(beat, signal, fs), signal, signal), ("p", "qrs", "t"), strict=True
    ):
        x, y = solve @ np.add(*extremes(waves, beat[f"{wave}_onset"], beat[f"{wave}_offset"]))
        axes[name] = float(np.degrees(np.arctan2(y, x)))
    return axes

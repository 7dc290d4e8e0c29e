"""Which beat of each lead belongs to which heartbeat."""

from typing import TYPE_CHECKING

import numpy as np

from ecgnet.assess.assessment import SAME_BEAT_S
from ecgnet.dsp.matching import match

if TYPE_CHECKING:
    from ecgnet.results.delineation import Delineation


def heartbeat_members(result: "Delineation") -> dict[str, np.ndarray]:
    """Return for each lead the index of its beat in each heartbeat, or -1 where it has none.

    The R peaks of a wide QRS may lie far apart, so beats are compared without their lags.
    """
    fs, times = result.slowed_fs, result.heartbeats.waves["r_peak"]
    moments = {
        name: lead.waves["r_peak"] - np.nan_to_num(lead.traits.lag_s.astype(float)) * fs
        for name, lead in result.by_lead.items()
    }
    anchors, distance = times.copy(), np.full(len(times), np.inf)
    for name, lead in result.by_lead.items():
        partner = match(times, lead.waves["r_peak"], SAME_BEAT_S * fs)
        apart = np.abs(np.append(lead.waves["r_peak"], np.inf)[partner] - times)
        nearer = apart < distance
        anchors[nearer], distance[nearer] = moments[name][partner[nearer]], apart[nearer]
    return {name: match(anchors, own, SAME_BEAT_S * fs) for name, own in moments.items()}

"""Telling beats from artefacts, by their likeness to the lead's own beats and by its rhythm."""

import numpy as np

from ecgnet.assess import candidates
from ecgnet.assess.bands import FS
from ecgnet.assess.candidates import Candidates
from ecgnet.dsp.jit import compiled
from ecgnet.networks.decode import PEAK

NEIGHBOURS = 8  # On either side.
# A row is 1, the usual RR in s, the times to its neighbours and itself, and its features.
TIMES = slice(2, 3 + 2 * NEIGHBOURS)
COLUMNS = TIMES.stop + candidates.FEATURES
_FAR_S = 9.0


@compiled
def _times_to_neighbours(peaks: np.ndarray) -> np.ndarray:
    times_s = np.full((len(peaks), 2 * NEIGHBOURS + 1), _FAR_S, dtype=np.float32)
    for row in range(len(peaks)):
        for other in range(max(row - NEIGHBOURS, 0), min(row + NEIGHBOURS + 1, len(peaks))):
            apart_s = (peaks[other] - peaks[row]) / FS
            times_s[row, other - row + NEIGHBOURS] = min(max(apart_s, -_FAR_S), _FAR_S)
    return times_s


def sifting_rows(found: Candidates, fewest: int = 0) -> np.ndarray:
    """The input of the sifting network, with rows of zeros after it up to `fewest`."""
    padded = np.zeros((max(len(found.qrs), fewest), COLUMNS), dtype=np.float32)
    rows = padded[: len(found.qrs)]
    rows[:, 0], rows[:, 1] = 1, found.likeness.usual_rr / FS
    rows[:, TIMES] = _times_to_neighbours(found.qrs[:, PEAK])
    rows[:, TIMES.stop :] = found.features
    return padded


@compiled
def choose(peaks: np.ndarray, odds: np.ndarray, least_odds: float, refractory: int) -> np.ndarray:
    """Which candidates are beats: those likely enough, and of two too close the likelier."""
    chosen, last = np.zeros(len(peaks), dtype=np.bool_), -1
    for index in range(len(peaks)):
        if odds[index] < least_odds:
            continue
        if last >= 0 and peaks[index] - peaks[last] < refractory:
            if odds[index] <= odds[last]:
                continue
            chosen[last] = False
        chosen[index], last = True, index
    return chosen

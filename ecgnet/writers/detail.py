"""The values that a JSON result stores, beyond its tables, so that it can be rebuilt."""

import hashlib
import json

import numpy as np

from ecgnet.core.traits import Traits
from ecgnet.results.delineation import Delineation

DETAIL, CHECKSUM = "detail", "beats_checksum"
_DECIMALS = 7  # With fewer, a beat near a threshold could come back on its other side.


def details(result: Delineation) -> list[list[float | None]]:
    """Return a row of values for each beat that no table shows in full.

    They are the sub-sample remainder of each fiducial point; the probabilities of N, S and V; the
    log-odds of AF, AV block and pacing; the delay of the R peak after its heartbeat; its quality;
    whether the method missed a heartbeat before it, and after it; and the uncertainty of each
    onset and offset in samples.
    """
    leads = result.by_lead.values()
    traits = Traits.joined([lead.traits for lead in leads])
    remainders = np.vstack([lead.waves.exact - lead.waves.points for lead in leads])
    rhythm = (traits.fibrillation, traits.av_block, traits.pacing, traits.lag_s, traits.quality)
    around = [lead.traits.missed_around for lead in leads]
    missed = np.vstack([np.column_stack([own[:-1], own[1:]]) for own in around])
    uncertainty = np.vstack([lead.waves.uncertainty for lead in leads])
    rows = np.column_stack([remainders, traits.chances, *rhythm, missed, uncertainty])
    return np.where(np.isnan(rows), None, rows.round(_DECIMALS)).tolist()  # type: ignore[call-overload]


def checksum_of_beats(result: Delineation) -> str:
    """Return a checksum of what the figures rest on, by which `load` notices an edited file."""
    checksum = hashlib.sha256()
    for lead in result.by_lead.values():
        checksum.update(np.nan_to_num(lead.waves.points, nan=-1).astype("<i8").tobytes())
        stretches = [[int(start), int(stop), why] for start, stop, why in lead.unusable]
        checksum.update(json.dumps(["".join(lead.traits.beat_type), stretches]).encode())
    return checksum.hexdigest()[:16]

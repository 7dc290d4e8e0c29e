"""The U-Net's examples from the rhythm simulator, whose waves have labelled onsets and offsets."""

from collections.abc import Sequence

import numpy as np

from ecgnet.training.example import Example
from ecgnet.training.splicing.donors import Donor, make_donor
from ecgnet.training.splicing.splicer import RhythmSplicer
from ecgnet.training.unet.lead_marks import fully_marked

__all__ = ["Donor", "Splicer", "make_donor"]

# Absent and dissociated P waves are the harder lesson for the U-Net. It marks no waves in `vf`, and
# the other rhythms that it is spared show it nothing new.
_SPARED = (
    *("ventricular_fibrillation", "ventricular_flutter"),
    *("wandering_atrial_rhythm", "sustained_ventricular_tachycardia"),
    *("exercise_without_p_waves", "sinoatrial_block", "sick_sinus"),
)
_SHARES = {
    **{"sinus": 10, "fibrillation": 22, "flutter": 12, "junctional_tachycardia": 4},
    **{"escape_rhythm": 5, "complete_block": 9, "ventricular_pacing": 14, "ventricular_ectopy": 12},
    **dict.fromkeys(_SPARED, 0),
}


class Splicer:
    def __init__(self, leads: Sequence[Example]) -> None:
        self.donors = [donor for donor in map(make_donor, leads) if donor]
        self._splice = RhythmSplicer(self.donors, shares=_SHARES)

    def __call__(self, length: int, rng: np.random.Generator) -> Example:
        signals, p, qrst, _, _ = self._splice(length, 1, rng)
        return fully_marked(signals[0], p, qrst[:, :3], qrst[:, 3:])

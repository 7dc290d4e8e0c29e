"""Where the live network finds no ECG. export/README.md gives the same steps in words."""

from dataclasses import dataclass

import numpy as np

from ecgnet.dsp.jit import compiled


@dataclass(frozen=True)
class FlagRules:
    """The constants of the flag. They travel in the model's metadata.

    Attributes:
        raise_logit: The flag goes up when `no_ecg` is above this.
        lower_logit: It stays up until `no_ecg` is below this.
        quiet_share: A signal that swings less than this share of the patient's beats is a pause.
        beat_weight: How far each frame with a QRS moves the remembered swing towards its own.
    """

    raise_logit: float = 1.0
    lower_logit: float = -1.0
    quiet_share: float = 0.33
    beat_weight: float = 0.1


@compiled
def _flags(
    no_ecg: np.ndarray, swing: np.ndarray, has_qrs: np.ndarray, rules: np.ndarray, kept: np.ndarray
) -> np.ndarray:
    raise_logit, lower_logit, quiet_share, beat_weight = rules[0], rules[1], rules[2], rules[3]
    flags, is_up, beat_swing = np.empty(len(no_ecg), np.bool_), kept[0] > 0, kept[1]
    for frame in range(len(flags)):
        is_up = no_ecg[frame] > (lower_logit if is_up else raise_logit)
        is_up = is_up and swing[frame] >= quiet_share * beat_swing
        if has_qrs[frame] and no_ecg[frame] < lower_logit:
            beat_swing += beat_weight * (swing[frame] - beat_swing)
        flags[frame] = is_up
    kept[0], kept[1] = is_up, beat_swing
    return flags


class NoEcgFlag:
    """Takes the frames of one lead in order, in as many parts as they come in.

    The network remembers a few seconds, after which a pause looks like any other hiss. So the
    height of the patient's beats is remembered here, for as long as a pause may last.
    """

    def __init__(self, rules: FlagRules) -> None:
        self._rules, self._kept = np.array(list(vars(rules).values()), float), np.zeros(2)

    def __call__(self, no_ecg: np.ndarray, swing: np.ndarray, has_qrs: np.ndarray) -> np.ndarray:
        """Return for each frame whether it holds no ECG."""
        return _flags(no_ecg, swing, has_qrs, self._rules, self._kept)


def frames_with_qrs(logits: np.ndarray, stride: int) -> np.ndarray:
    return np.logical_or.reduceat(logits[:, 1] > 0, np.arange(0, len(logits), stride))

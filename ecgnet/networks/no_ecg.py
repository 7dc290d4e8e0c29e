"""Where the live network finds no ECG. export/README.md gives the same steps in words."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class FlagRules:
    """The constants of the flag. They travel in the model's metadata.

    Attributes:
        raise_logit: The flag goes up when `no_ecg` is above this.
        lower_logit: It stays up until `no_ecg` is below this.
        quiet_share: A signal that swings less than this share of the patient's beats is a pause.
        beat_weight: How far each frame with a QRS moves the remembered swing towards its own.
        pause_frames: A pause keeps the flag down this long, which outlasts an escape beat's swing.
        largest_rise: A beat counts for at most this many times the remembered swing. Otherwise a
            knock that passes for one would make a pause of all the noise after it.
    """

    raise_logit: float = 1.5
    lower_logit: float = -1.0
    quiet_share: float = 0.33
    beat_weight: float = 0.1
    pause_frames: int = 24
    largest_rise: float = 2.0


class NoEcgFlag:
    """Takes the frames of one lead in order, in as many parts as they come in.

    The network remembers a few seconds, after which a pause looks like any other hiss. So the
    height of the patient's beats is remembered here, for as long as a pause may last.
    """

    def __init__(self, rules: FlagRules) -> None:
        self._rules, self._is_up, self._beat_swing = rules, False, 0.0
        self._pause_until = 0  # Counted from the next frame to come.

    def __call__(self, no_ecg: np.ndarray, swing: np.ndarray, has_qrs: np.ndarray) -> np.ndarray:
        """Return for each frame whether it holds no ECG."""
        rules, flags = self._rules, [self._is_up] + [False] * len(no_ecg)
        (telling,) = (has_qrs | (no_ecg > rules.lower_logit)).nonzero()
        columns = telling, no_ecg[telling], swing[telling]
        for frame, logit, size in zip(*(column.tolist() for column in columns), strict=True):
            if logit <= rules.lower_logit:
                counted = min(size, rules.largest_rise * self._beat_swing) or size
                self._beat_swing += rules.beat_weight * (counted - self._beat_swing)
            elif flags[frame] or logit > rules.raise_logit:
                if size < rules.quiet_share * self._beat_swing:
                    self._pause_until = frame + rules.pause_frames
                flags[frame + 1] = frame >= self._pause_until
        self._is_up, self._pause_until = flags[-1], max(self._pause_until - len(no_ecg), 0)
        return np.array(flags[1:], bool) | (swing == 0)  # No lead on a patient is quite flat.


def frames_with_qrs(logits: np.ndarray, stride: int) -> np.ndarray:
    return np.logical_or.reduceat(logits[:, 1] > 0, np.arange(0, len(logits), stride))

"""The examples of `screen`: single leads of ECG in noise, of no ECG, and of `vf`."""

import numpy as np

from ecgnet.assess.screening import FRAME
from ecgnet.dsp.unusable import held_through, inside, screen
from ecgnet.networks.chunks import STEP, as_steps, network_input, whole_strides
from ecgnet.training.assess.corpus import Rows, SceneCorpus
from ecgnet.training.assess.truth import Claim, State, Truth
from ecgnet.training.example import FS

_BEAT_REACH_SAMPLES = 0.7 * FS
_MOST_LEADS = 2


def _frame_targets(scene: Truth, lead: int, at: np.ndarray) -> np.ndarray:
    """For each frame whether it may be a readable ECG, noise or `vf`, and whether it is AF."""
    targets, beats = np.full((len(at), 4), np.nan), scene.beats["at"]
    distance, states = np.full(len(at), np.inf), scene.states[scene.index(at)]
    if len(beats):
        nearest = ((beats[:-1] + beats[1:]) / 2).searchsorted(at)
        distance, targets[:, 3] = np.abs(at - beats[nearest]), scene.beats["fibrillation"][nearest]
    unreadable = scene.unreadable[lead, scene.index(at)]
    # The gain control makes a pause look like noise, and so frames far from a beat teach nothing.
    for frames, classes in (
        (states == State.ORGANISED, (1, 1, 0)),
        ((states == State.ORGANISED) & (distance < _BEAT_REACH_SAMPLES), (1, 0, 0)),
        ((states == State.MARKED) & (distance < 3 * _BEAT_REACH_SAMPLES), (1, 0, 0)),
        ((states == State.POOR) & (distance > 2 * _BEAT_REACH_SAMPLES), (0, 1, 0)),
        (scene.claims[scene.index(at)] == Claim.TACHYCARDIA, (1, 0, 1)),
        (states == State.VENTRICULAR, (1, 0, 1)),
        ((states == State.VF) | (states == State.VENTRICULAR) & (distance > FS / 2), (0, 0, 1)),
        (unreadable, (0, 1, 0)),
    ):
        targets[frames, :3] = classes
    targets[(targets[:, :3] != (1, 0, 0)).any(axis=1), 3] = np.nan
    return targets


class ScreenCorpus(SceneCorpus):
    """A row holds the steps of one frame, side by side."""

    crop_rows = 96

    def rows(self, scene: Truth, clean: np.ndarray) -> list[Rows]:
        examples = []
        for lead, signal in enumerate(scene.signals[:_MOST_LEADS]):
            signal, cuts = screen(signal, FS)
            logits, filtered = self.assessor.model("unet").run(
                network_input(held_through(signal, cuts))
            )
            steps = whole_strides(as_steps(logits[0], filtered[0]), FRAME // STEP)
            frames = steps.reshape(-1, 1, FRAME // STEP * steps.shape[1])
            at = (np.arange(len(frames)) + 0.5) * FRAME
            targets = _frame_targets(scene, lead, at)
            targets[inside(at, cuts)] = np.nan
            examples.append(Rows(frames, targets[:, None].astype(np.float32)))
        return examples

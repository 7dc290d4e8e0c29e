"""The examples of `sift` and `rhythm`, made by the very steps that inference takes."""

import numpy as np

from ecgnet.assess import features
from ecgnet.assess.assessor import Span
from ecgnet.assess.evidence import Evidence
from ecgnet.assess.heartbeats import Heartbeats, group_candidates, sift_input
from ecgnet.assess.memory import Memory
from ecgnet.assess.rhythm import CLASSES, NO_BEAT, NOISE, TYPES, VF, rhythm_input, rows_of
from ecgnet.assess.rhythm import Rows as RhythmRows
from ecgnet.core.waves import LeadWaves
from ecgnet.dsp.matching import match
from ecgnet.dsp.unusable import screen
from ecgnet.networks.chunks import decoding_of, find_waves
from ecgnet.networks.decode import PEAK, SAME_BEAT_SAMPLES, waves_of_beats
from ecgnet.training.assess.corpus import Rows, SceneCorpus
from ecgnet.training.assess.truth import Claim, State, Truth, beats_at
from ecgnet.training.example import FS

# The targets of a row and lead. The first are 1 for each of `CLASSES` that the row may be.
RHYTHM_TARGETS = (*CLASSES, "fibrillation", "av_block", "paced", "quality", "lead_noise", "claim")
# How far noise may move a mark that is still good, in ms. Twice as far, it is worthless.
_GOOD_WITHIN_MS = {"p_onset": 30.0, "qrs_onset": 14.0, "qrs_offset": 18.0, "t_offset": 40.0}
_POOR_RECORD_QUALITY = 0.1
# Added noise of these heights, against the QRS, may hide a beat, and surely would.
_DOUBTFUL_NOISE, _LOUD_NOISE = 0.3, 0.55
_FAST_RR, _WIDE_QRS = -0.29, -0.15  # As features: 100 bpm, and 110 ms.
_V = TYPES.index("V")


def _column(inputs: np.ndarray, name: str, names: tuple[str, ...] = features.RHYTHM) -> np.ndarray:
    return inputs[:, :, names.index(name)]


def _partners(scene: Truth, at: np.ndarray, is_sure: np.ndarray) -> np.ndarray:
    """For each candidate the index of its true beat, or -1. Sure candidates have the first pick."""
    partners, beats = np.full(len(at), -1), scene.beats["at"]
    free = np.flatnonzero(scene.states[scene.index(beats)] != State.NOISE)
    for turn in (np.flatnonzero(is_sure), np.flatnonzero(~is_sure)):
        found = match(at[turn], beats[free], SAME_BEAT_SAMPLES)
        partners[turn] = np.append(free, -1)[found]
        free = np.delete(free, found[found >= 0])
    return partners


def _is_real(scene: Truth, at: np.ndarray, partners: np.ndarray) -> np.ndarray:
    """1 for a heartbeat, 0 for none, and NaN where the marks may be lacking or wrong."""
    states = scene.states[scene.index(at)]
    false = (states == State.NOISE) | (states == State.MARKED)
    trusted = (states == State.MARKED) | (states == State.ORGANISED)
    return np.where((partners >= 0) & trusted, 1.0, np.where(false, 0.0, np.nan))


class BeatCorpus(SceneCorpus):
    def evidence(self, scene: Truth) -> list[Evidence]:
        screened = [screen(signal, FS) for signal in scene.signals]
        return self.assessor.evidence([Span(x, Memory(), cuts=cuts) for x, cuts in screened], FS)


class SiftCorpus(BeatCorpus):
    def rows(self, scene: Truth, clean: np.ndarray) -> list[Rows]:
        leads = self.evidence(scene)
        candidates = group_candidates(leads)
        inputs = sift_input(leads, candidates)
        readable = ~scene.unreadable[:, scene.index(candidates.at)].T
        confidence = readable * _column(inputs, "qrs_confidence", features.SIFT)
        partners = _partners(scene, candidates.at, confidence.max(axis=1) >= 0.5)
        real = _is_real(scene, candidates.at, partners).astype(np.float32)
        return [Rows(inputs, np.broadcast_to(real[:, None, None], (*inputs.shape[:2], 1)))]


def _agreement(found: LeadWaves, clean: LeadWaves) -> np.ndarray:
    """From 0 to 1 for each beat: how near its marks are to those without the added noise."""
    partner = match(found["r_peak"], clean["r_peak"], SAME_BEAT_SAMPLES)
    scores = []
    for point, good_ms in _GOOD_WITHIN_MS.items():
        ours, theirs = found[point], np.append(clean[point], np.nan)[partner]
        score = np.clip(2 - np.abs(ours - theirs) * 1000 / FS / good_ms, 0, 1)
        # A wave that is left out misleads less than one that is misplaced.
        scores.append(np.where(np.isnan(ours) & np.isnan(theirs), 1, np.nan_to_num(score, nan=0.5)))
    return np.where(
        np.isnan(found["qrs_onset"]), 0.2, (np.min(scores, axis=0) + np.mean(scores, axis=0)) / 2
    )


def _classes(
    scene: Truth, rows: RhythmRows, partners: np.ndarray, real: np.ndarray, loudness: np.ndarray
) -> np.ndarray:
    """Which of `CLASSES` each row may be. `loudness` is that of the noise added to it."""
    at = scene.index(rows.beats.at)
    states, missed = scene.states[at], np.delete(scene.beats["at"], partners[partners >= 0])
    hides_a_beat = np.diff(missed.searchsorted(rows.edges)) > 0
    empty = ~rows.is_beat | (real == 0)
    resting = (states == State.MARKED) & empty & ~hides_a_beat
    allowed = np.ones((len(at), len(CLASSES)), dtype=bool)
    for chosen, classes in (
        (states == State.ORGANISED, [*range(len(TYPES)), NO_BEAT, NOISE]),
        (scene.claims[at] == Claim.TACHYCARDIA, [*range(len(TYPES)), NO_BEAT, VF]),
        (empty & (hides_a_beat | (scene.claims[at] == Claim.NO_PAUSE)), [NOISE]),
        (resting, [NO_BEAT]),
        (resting & (loudness > _DOUBTFUL_NOISE), [NO_BEAT, NOISE]),
        (resting & (loudness > _LOUD_NOISE) & ~rows.is_beat, [NOISE]),
        ((states == State.POOR) & ~rows.is_beat, [NOISE]),
        (states == State.VENTRICULAR, [_V, VF]),
        (states == State.VF, [VF]),
        (states == State.NOISE, [NOISE]),
    ):
        allowed[chosen] = np.isin(range(len(CLASSES)), classes)
    allowed[real == 1] = False
    allowed[real == 1, : len(TYPES)] = scene.beats["types"][partners[real == 1]]
    return allowed


def allow_tachycardia(inputs: np.ndarray, targets: np.ndarray) -> None:
    """A fast, regular, wide rhythm without P waves is ventricular unless shown to be otherwise.

    So the examples in which it is not, such as bundle-branch block in exercise, may be either.
    """
    seen = _column(inputs, "has_candidate").astype(float)

    def mean(name: str) -> np.ndarray:
        return (seen * _column(inputs, name)).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)

    fast = (mean("rr") < _FAST_RR) & (mean("usual_rr") < _FAST_RR) & (abs(mean("rr_change")) < 0.25)
    unclear = fast & (mean("qrs_width") > _WIDE_QRS) & (mean("p_confidence") < 0.7)
    targets[unclear & (targets[:, 0, TYPES.index("N")] == 1), :, _V] = 1


class RhythmCorpus(BeatCorpus):
    def _quality(self, lead: Evidence, members: np.ndarray, clean: np.ndarray | None) -> np.ndarray:
        unet, quality = self.assessor.model("unet"), np.full(len(members), np.nan)
        rows = np.flatnonzero(members >= 0)
        rows = rows[lead.qrs[members[rows], PEAK].argsort()]
        found = waves_of_beats(lead.p, lead.qrs[members[rows]], lead.t, decoding_of(unet))
        quality[rows] = _agreement(found, found if clean is None else find_waves(clean, FS, unet))
        return quality

    def _lead_targets(
        self,
        scene: Truth,
        clean: np.ndarray,
        leads: list[Evidence],
        beats: Heartbeats,
        real: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The quality of each lead's beats, and whether the lead is noise where another is not."""
        at, changed = scene.index(beats.at), (scene.signals != clean).any(axis=1)
        states, unreadable = scene.states[at, None], scene.unreadable[:, at].T
        quality = real[:, None] * np.column_stack(
            [
                self._quality(lead, beats.members[:, k], clean[k] if changed[k] else None)
                for k, lead in enumerate(leads)
            ]
        )
        seen = beats.members >= 0
        quality[seen & (states == State.POOR)] = _POOR_RECORD_QUALITY
        quality[seen & unreadable] = 0
        known = np.isin(states, [State.MARKED, State.VENTRICULAR, State.VF])
        return quality, np.where(known, unreadable, np.nan)

    def rows(self, scene: Truth, clean: np.ndarray) -> list[Rows]:
        leads = self.evidence(scene)
        [beats] = self.assessor.heartbeats([leads], [np.empty(0)])
        rows = rows_of(beats, scene.samples)
        inputs, at, partners = (
            rhythm_input(leads, rows),
            rows.beats.at,
            np.full(len(rows.is_beat), -1),
        )
        partners[rows.is_beat] = _partners(scene, beats.at, beats.log_odds > 0)
        real = np.where(rows.is_beat, _is_real(scene, at, partners), np.nan)
        # Spikes and P waves have a high peak but a low mean, and hide nothing.
        heights = np.minimum(
            *(_column(inputs, f"{kind}_against_usual") for kind in ("peak", "mean"))
        )
        heights = np.maximum(
            np.exp(2 * heights), np.exp(2 * _column(inputs, "hiss_against_usual")) / 10
        )
        disturbed = (scene.signals != clean).any(axis=1)
        loudness = (heights * disturbed).min(axis=1)

        targets = np.full((*inputs.shape[:2], len(RHYTHM_TARGETS)), np.nan, np.float32)
        targets[:, :, : len(CLASSES)] = _classes(scene, rows, partners, real, loudness)[:, None]
        own = np.append(scene.beats, beats_at(np.zeros(1)))[np.where(real == 1, partners, -1)]
        # A record that people could not read is no example of fibrillation.
        own["fibrillation"][rows.is_beat & (scene.states[scene.index(at)] == State.POOR)] = 0
        claims = scene.claims[scene.index(at)]
        columns = {name: own[name][:, None] for name in ("fibrillation", "av_block", "paced")}
        columns["quality"], columns["lead_noise"] = self._lead_targets(
            scene, clean, leads, rows.beats, real
        )
        columns["claim"] = claims[:, None]
        for name, values in columns.items():
            targets[:, :, RHYTHM_TARGETS.index(name)] = values
        targets[_column(inputs, "cut_share").min(axis=1) > 0.5] = np.nan
        # Noise and clipping make any QRS look wide and hide its P wave, as they do in a runner.
        if not disturbed.all():
            allow_tachycardia(inputs, targets)
        claimed = np.flatnonzero(claims >= Claim.TACHYCARDIA)
        return [Rows(inputs, targets, slice(claimed[0], claimed[-1] + 1) if len(claimed) else None)]

"""From the logits of the `rhythm` network to each lead's beats and unusable stretches."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgnet.assess import rhythm
from ecgnet.assess.assessment import Assessment
from ecgnet.assess.bands import FS
from ecgnet.assess.evidence import LOGIT_UNIT, Evidence
from ecgnet.assess.features import RHYTHM
from ecgnet.assess.rhythm import CLASSES, TYPES, Rows
from ecgnet.assess.steadying import on_family_peaks, steadied
from ecgnet.core.traits import Traits
from ecgnet.dsp.states import likeliest_states
from ecgnet.dsp.unusable import Stretch, inside, true_runs
from ecgnet.networks.decode import CONFIDENCE, PEAK, Decoding, waves_of_beats

# The constants below correct the network's outputs. All are set by hand, and none is learnt.

# What it costs, in log-odds, for a state to start or to stop, so that one odd row changes nothing.
# `vf` and the noise of a single lead need more evidence than noise in all leads does.
_NOISE_CHANGE_COST, _VF_CHANGE_COST, _LEAD_NOISE_CHANGE_COST = 1.0, 2.0, 2.0
# `rhythm` hears the timing of the beats, and `screen` sees the waves between them. This is the
# share of `screen` in the log-odds of AF.
_SCREEN_SHARE = 0.5
# A wholly cut lead keeps a hundredth of its say on AF, and a wholly noisy one a trace, so that the
# mean over the leads exists even if all are so.
_SAY_OF_UNCUT_LEAD, _LEAST_SAY = 1.01, 1e-9

_CUT_SHARE, _AF_LOGIT = RHYTHM.index("cut_share"), RHYTHM.index("af_logit")
_P_LOGIT, _SURE_P_LOGIT = RHYTHM.index("highest_p_logit"), 2.0
_LONGEST_FIRST_PAUSE_S = 10.0  # A resting ECG may start in a pause, or lie in one.
_HALF_QRS_SAMPLES = 0.08 * FS
_V = TYPES.index("V")


def sigmoid(log_odds: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(log_odds.astype(float) / 2)


def _noise_sparing_clearest_lead(lead_noise: np.ndarray) -> np.ndarray:
    """Return for each row and lead whether that lead alone is noise.

    A row that is not noise as a whole was read in some lead, and so the clearest stays usable.
    """
    noise = np.column_stack(
        [likeliest_states(lead.copy(), _LEAD_NOISE_CHANGE_COST) for lead in lead_noise.T]
    )
    noise[np.arange(len(noise)), lead_noise.argmin(axis=1)] = False
    return noise


def _fibrillation(inputs: np.ndarray, logits: np.ndarray, lead_noise: np.ndarray) -> np.ndarray:
    """Return the log-odds of AF from both networks. Clear leads have the most say in `screen`'s."""
    say = sigmoid(-lead_noise) * (_SAY_OF_UNCUT_LEAD - inputs[:, :, _CUT_SHARE]) + _LEAST_SAY
    from_waves = np.average(LOGIT_UNIT * inputs[:, :, _AF_LOGIT], 1, say)
    log_odds = logits[:, 0, rhythm.FIBRILLATION] * (1 - _SCREEN_SHARE)
    log_odds += _SCREEN_SHARE * from_waves
    return log_odds


def _rows_before_any_ecg(
    rows: Rows, inputs: np.ndarray, beating: np.ndarray, waited_s: float
) -> int:
    """Count the first rows, if for long they show no sign of a heart. Only a heart can pause."""
    count = int(np.append(beating, True).argmax())
    is_long = waited_s + rows.edges[count] / FS > _LONGEST_FIRST_PAUSE_S
    shows_p_waves = (inputs[:count, :, _P_LOGIT] > _SURE_P_LOGIT / LOGIT_UNIT).any(axis=1)
    return count if is_long and 2 * shows_p_waves.sum() < count else 0


class Verdict:
    """Decodes the `rhythm` logits of one recording into beat types, noise and VF.

    Args:
        inputs: What the network was given, and `logits` what it gave.
        known: Rows that the caller knows to be heartbeats.
        waited_s: If no heartbeat was seen before these rows, the time from the recording's start.
    """

    def __init__(
        self,
        rows: Rows,
        inputs: np.ndarray,
        logits: np.ndarray,
        known: np.ndarray,
        waited_s: float | None = None,
    ) -> None:
        self._rows, self._logits = rows, logits
        # The classes are decided as a tree: noise or heart, then vf or readable, then beat or none.
        classes = logits[:, 0, : len(CLASSES)].astype(float)
        beat = np.logaddexp.reduce(classes[:, : len(TYPES)], axis=1)
        readable = np.logaddexp(beat, classes[:, rhythm.NO_BEAT])
        heart = np.logaddexp(readable, classes[:, rhythm.VF])
        noise = likeliest_states(classes[:, rhythm.NOISE] - heart, _NOISE_CHANGE_COST)
        self._vf = likeliest_states(classes[:, rhythm.VF] - readable, _VF_CHANGE_COST)
        is_beat = rows.is_beat & ((beat > classes[:, rhythm.NO_BEAT]) | known)
        if waited_s is not None:
            noise[: _rows_before_any_ecg(rows, inputs, is_beat | self._vf, waited_s)] = True

        lead_noise, seen = logits[:, :, rhythm.LEAD_NOISE].astype(float), rows.beats.members >= 0
        self._noise = _noise_sparing_clearest_lead(lead_noise) | noise[:, None]
        self._usable = ~(self._noise | self._vf[:, None])
        self._shows_beat = is_beat[:, None] & self._usable & seen

        self._fibrillation = _fibrillation(inputs, logits, lead_noise)
        self._quality = sigmoid(logits[:, :, rhythm.QUALITY])
        self._chances = np.exp(classes[:, : len(TYPES)] - beat[:, None])
        # Half a QRS is unlike every whole one, and so cannot be told from an ectopic beat.
        is_cut = np.minimum(rows.beats.at, rows.edges[-1] - rows.beats.at) < _HALF_QRS_SAMPLES
        self._chances[is_cut & (self._chances.argmax(axis=1) == _V)] = np.nan

    def _unusable(self, lead: int) -> list[Stretch]:
        if self._usable[:, lead].all():
            return []
        noise, edges = self._noise[:, lead], self._rows.edges.round().astype(int).tolist()
        return sorted(
            Stretch(edges[first], edges[last], reason)
            for reason, rows in (("noise", noise), ("vf", self._vf & ~noise))
            for first, last in zip(*true_runs(rows), strict=True)
        )

    def _of_lead(self, lead: int, evidence: Evidence, decoding: Decoding) -> Assessment:
        beats, logits, unusable = self._rows.beats, self._logits[:, lead], self._unusable(lead)
        (rows,) = self._shows_beat[:, lead].nonzero()
        chosen = beats.members[rows, lead]
        # Where two heartbeats are close, a lead's candidates for them may be the wrong way round.
        in_order = chosen >= np.maximum.accumulate(chosen)
        rows, chosen = rows[in_order], chosen[in_order]

        qrs = on_family_peaks(evidence, chosen, decoding)
        qrs[:, CONFIDENCE] = sigmoid(beats.log_odds[rows])
        p, t = evidence.p, evidence.t
        if unusable:
            p, t = (table[~inside(table[:, PEAK], unusable)] for table in (p, t))
        waves, family = waves_of_beats(p, qrs, t, decoding), evidence.likeness.family[chosen]
        points = steadied(waves.points, family, evidence.likeness.noise[chosen])
        traits = Traits.of(
            self._chances[rows],
            self._fibrillation[rows],
            self._quality[rows, lead],
            family,
            av_block=logits[rows, rhythm.AV_BLOCK],
            pacing=logits[rows, rhythm.PACED],
            lag_s=(qrs[:, PEAK] - beats.at[rows]) / FS,
        )
        return Assessment(replace(waves, points=points), traits, unusable)

    def by_lead(self, leads: Sequence[Evidence], decoding: Decoding) -> list[Assessment]:
        """In samples at 250 Hz."""
        return [self._of_lead(lead, evidence, decoding) for lead, evidence in enumerate(leads)]

"""From the logits of the `rhythm` network to each lead's beats and unusable stretches."""

from collections.abc import Sequence

import numpy as np

from ecgnet.assess import rhythm
from ecgnet.assess.assessment import Assessment
from ecgnet.assess.bands import FS
from ecgnet.assess.evidence import LOGIT_UNIT, Evidence
from ecgnet.assess.features import RHYTHM
from ecgnet.assess.rhythm import CLASSES, TYPES, Rows
from ecgnet.assess.steadying import on_family_peaks, steadied
from ecgnet.core.traits import Traits
from ecgnet.core.waves import LeadWaves
from ecgnet.dsp.states import likeliest_states
from ecgnet.dsp.unusable import Stretch, inside, true_runs
from ecgnet.networks.decode import CONFIDENCE, PEAK, Decoding, waves_of_beats

# What it costs, in log-odds, for each state to start or to stop.
_NOISE_CHANGE_COST, _VF_CHANGE_COST, _LEAD_NOISE_CHANGE_COST = 1.0, 2.0, 2.0
_TELLING_QUALITY = 0.1  # A heartbeat that no lead shows better than this has no type.
_SCREEN_SHARE = 0.5  # Of the log-odds of AF.
_AF_PRIOR = -0.3  # AF is rarer in life than in training. Chosen on the validation subjects.
_CUT_SHARE, _AF_LOGIT = RHYTHM.index("cut_share"), RHYTHM.index("af_logit")
_V = TYPES.index("V")


def sigmoid(log_odds: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(log_odds.astype(float) / 2)


class Verdict:
    """What the rows of one recording are.

    Args:
        inputs: What the network was given, and `logits` what it gave.
        known: Rows that the caller knows to be heartbeats.
    """

    def __init__(
        self, rows: Rows, inputs: np.ndarray, logits: np.ndarray, known: np.ndarray
    ) -> None:
        self._rows, self._logits = rows, logits
        classes = logits[:, 0, : len(CLASSES)].astype(float)
        beat = np.logaddexp.reduce(classes[:, : len(TYPES)], axis=1)
        readable = np.logaddexp(beat, classes[:, rhythm.NO_BEAT])
        heart = np.logaddexp(readable, classes[:, rhythm.VF])
        noise = likeliest_states(classes[:, rhythm.NOISE] - heart, _NOISE_CHANGE_COST)
        self._vf = likeliest_states(classes[:, rhythm.VF] - readable, _VF_CHANGE_COST)
        self._is_beat = rows.is_beat & ((beat > classes[:, rhythm.NO_BEAT]) | known)
        # Tachycardia may be called `V` or `vf`, and so a beat outside `vf` gets the chance of both.
        types = classes[:, : len(TYPES)].copy()
        types[:, _V] = np.logaddexp(types[:, _V], classes[:, rhythm.VF])
        self._chances = np.exp(types - np.logaddexp.reduce(types, axis=1, keepdims=True))

        # Whatever is not noise was read in some lead, and so the clearest lead stays usable.
        lead_noise = logits[:, :, rhythm.LEAD_NOISE].astype(float)
        seen = rows.beats.members >= 0
        shows_nothing = inputs[:, :, _CUT_SHARE] + (self._is_beat[:, None] & ~seen)
        self._noise = np.column_stack(
            [likeliest_states(lead.copy(), _LEAD_NOISE_CHANGE_COST) for lead in lead_noise.T]
        )
        self._noise[np.arange(len(noise)), (lead_noise + 100 * shows_nothing).argmin(axis=1)] = (
            False
        )
        self._noise |= noise[:, None]
        self._usable = ~(self._noise | self._vf[:, None])
        self._shows_beat = self._is_beat[:, None] & self._usable & seen

        # One network hears the timing of the beats, and the other sees the waves between them.
        weights = sigmoid(-lead_noise) * (1.01 - inputs[:, :, _CUT_SHARE])
        screened = np.average(LOGIT_UNIT * inputs[:, :, _AF_LOGIT], 1, weights + 1e-9)
        self._fibrillation = logits[:, 0, rhythm.FIBRILLATION] * (1 - _SCREEN_SHARE)
        self._fibrillation += _SCREEN_SHARE * screened + _AF_PRIOR

        self._quality = sigmoid(logits[:, :, rhythm.QUALITY])
        self._chances[(self._quality * seen).max(axis=1) < _TELLING_QUALITY] = np.nan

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
        return Assessment(LeadWaves(points, waves.confidence, waves.lone_p), traits, unusable)

    def by_lead(self, leads: Sequence[Evidence], decoding: Decoding) -> list[Assessment]:
        """In samples at 250 Hz."""
        return [self._of_lead(lead, evidence, decoding) for lead, evidence in enumerate(leads)]

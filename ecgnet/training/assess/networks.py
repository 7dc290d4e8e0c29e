"""The networks `screen`, `sift` and `rhythm`."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.assess import features, rhythm, screening
from ecgnet.assess.rhythm import CLASSES, TYPES
from ecgnet.networks.chunks import EVIDENCE, STEP
from ecgnet.training.assess.beat_corpus import RHYTHM_TARGETS
from ecgnet.training.assess.layers import (
    AmongNeighbours,
    Context,
    LeadPooling,
    OverRows,
    as_image,
    as_image_of_leads,
    as_rows,
)
from ecgnet.training.assess.losses import (
    binary_loss,
    claim_loss,
    log_odds_of,
    run_log_odds,
    set_loss,
)
from ecgnet.training.assess.truth import Claim

_FAST_RR_FEATURE = -0.23  # That of 95 bpm.
_FROM_SCREEN = ("noise_logit", "vf_logit", "af_logit")


class Screen(OverRows):
    """From `Outputs.steps` to the log-odds of noise, `vf` and AF, for every 32 samples."""

    method = "screen"
    columns, stride = STEP + len(EVIDENCE), screening.FRAME // STEP

    def __init__(self, width: int, dilations: Sequence[int], mean_reach: int) -> None:
        super().__init__()
        # Only sizes pass this layer, and so the lead's polarity cannot matter.
        self.unsigned = nn.Conv2d(STEP, 16, (1, 5), padding=(0, 2), bias=False)
        self.evidence = nn.Conv2d(len(EVIDENCE), 16, (1, 3), padding=(0, 1))
        self.frames = nn.Conv2d(32, width, (1, self.stride), (1, self.stride))
        self.context = Context(width, dilations, mean_reach)
        self.head = nn.Conv2d(width, 3, 1)
        self.reach = self.stride * (self.context.reach + 1)

    def forward(self, rows: Tensor, mask: Tensor | None = None) -> Tensor:
        x = as_image(rows)
        sizes = torch.log1p(self.unsigned(16 * x[:, :STEP]).abs())
        evidence = torch.relu(self.evidence(2 * torch.tanh(x[:, STEP:] / 8)))
        x = torch.relu(self.frames(torch.cat([sizes, evidence], dim=1)))
        return as_rows(self.head(self.context(x, mask)))

    def losses(self, *batch: Tensor) -> tuple[Tensor, Tensor]:
        frames, targets = batch[0], batch[1][:, :, 0]
        mask = as_image(frames[:, :, 0].any(dim=2, keepdim=True).float())
        logits = self(frames.reshape(len(frames), -1, self.columns), mask)
        loss, error = set_loss(
            F.pad(logits[..., : screening.FIBRILLATION], (1, 0)), targets[..., :3]
        )
        return loss + binary_loss(logits[..., screening.FIBRILLATION], targets[..., 3]) / 2, error


class _OverLeads(OverRows):
    """Takes shape (batch, rows, leads, features), with the features that `names` lists."""

    names: tuple[str, ...]

    def _leads_are_free(self) -> None:
        self.dynamic_axes["rows"][2] = "leads"

    def feature(self, image: Tensor, name: str) -> Tensor:
        return image[:, self.names.index(name) : self.names.index(name) + 1]

    def probes(self) -> list[Tensor]:
        return [
            torch.rand(*shape, len(self.names)) for shape in ((2, 40, 2), (1, 1, 1), (3, 200, 12))
        ]

    def constants(self, checkpoint: dict[str, Any]) -> dict[str, Any]:
        preprocessing = super().constants(checkpoint)["preprocessing"]
        return {"preprocessing": preprocessing | {"features": list(self.names)}}


def _embedding(inputs: int, hidden: int, width: int) -> nn.Module:
    return nn.Sequential(
        nn.Conv2d(inputs, hidden, 1), nn.ReLU(), nn.Conv2d(hidden, width, 1), nn.ReLU()
    )


class HeartbeatSifter(_OverLeads, AmongNeighbours):
    """From `features.SIFT` to the log-odds that each candidate is a heartbeat."""

    names = features.SIFT
    _FIRST_TIME = names.index(features.NEIGHBOUR_TIMES[0])

    def __init__(self, width: int, message: int, rounds: int) -> None:
        super().__init__(width, message, rounds)
        self._leads_are_free()
        self.embed = _embedding(self._FIRST_TIME, 2 * width, width)
        self.pool = LeadPooling(width, width)

    def forward(self, rows: Tensor) -> Tensor:
        image, shared = as_image_of_leads(rows[..., : self._FIRST_TIME]), rows[:, :, 0]
        x = as_rows(self.pool(self.embed(image), self.feature(image, "cut_share")))
        exists, usual_rr_s = (
            shared[..., k : k + 1] for k in map(self.names.index, ("exists", "usual_rr_s"))
        )
        return self.confer(x, exists, usual_rr_s, shared[..., self._FIRST_TIME :])

    def losses(self, *batch: Tensor) -> tuple[Tensor, Tensor]:
        log_odds, real = self(batch[0])[..., 0], batch[1][:, :, 0, 0]
        wrong = ((log_odds > 0) != (real > 0)) & real.isfinite()
        return binary_loss(log_odds, real), 100 * wrong.sum() / real.isfinite().sum().clamp(min=1)


class RhythmClassifier(_OverLeads):
    """From `features.RHYTHM` to the outputs that `assess.rhythm` lists, for each row and lead.

    Args:
        class_weights: What it costs to miss each of `CLASSES`.
        claim_weight: What a scene's claim counts for, against all of its rows.
        screen_error: The SD of the error that training adds to the features from `screen`,
            which is surer on the subjects that it has learnt than on anyone else.
    """

    method = "rhythm"
    names = features.RHYTHM

    def __init__(
        self,
        lead_width: int,
        width: int,
        dilations: Sequence[int],
        mean_reach: int,
        dropout: float,
        shape_dropout: float,
        class_weights: dict[str, float],
        claim_weight: float,
        screen_error: float = 0.0,
    ) -> None:
        super().__init__()
        self._leads_are_free()
        self._class_weights = [float(class_weights[name]) for name in CLASSES]
        self._claim_weight, self._shape_dropout = claim_weight, shape_dropout
        is_from_screen = torch.tensor([name in _FROM_SCREEN for name in self.names])
        self.error_sd: Tensor
        self.register_buffer("error_sd", screen_error * is_from_screen, persistent=False)
        # It hides whole features, so that no one of them, such as a patient's QRS width, decides.
        self.dropout = nn.Dropout2d(dropout)
        self.embed = _embedding(len(self.names), width, lead_width)
        self.in_lead = nn.Conv2d(lead_width, lead_width, (1, 3), padding=(0, 1))
        self.pool = LeadPooling(lead_width, width)
        self.context = Context(width, dilations, mean_reach)
        self.head = nn.Conv2d(width, rhythm.QUALITY, 1)
        self.to_lead = nn.Conv2d(width, lead_width, 1)
        self.lead_head = nn.Conv2d(lead_width, 2, 1)
        self.reach = self.context.reach + 1

    def _hidden(self, image: Tensor) -> Tensor:
        """In training, with some features left out. Few patients have shapes to learn from."""
        if not self.training:
            return image
        image = image + self.error_sd[:, None, None] * torch.randn_like(image[:, :, :1, :1])
        shapes = len(features.SHAPE)
        kept = torch.rand_like(image[:, :1, :1, :1]) >= self._shape_dropout
        return self.dropout(torch.cat([image[:, :-shapes], image[:, -shapes:] * kept], dim=1))

    def forward(self, rows: Tensor, padded: bool = False) -> Tensor:
        image = as_image_of_leads(rows)
        mask = self.feature(image, "exists")[:, :, :1] if padded else None
        leads = self.embed(self._hidden(image))
        leads = leads if mask is None else leads * mask
        leads = torch.relu(self.in_lead(leads) + leads)
        heart = self.context(self.pool(leads, self.feature(image, "cut_share")), mask)
        shared, is_empty = self.head(heart), 1 - self.feature(image, "is_heartbeat")[:, :, :1]
        shared = torch.cat(
            [shared[:, : len(TYPES)] - 30 * is_empty, shared[:, len(TYPES) :]], dim=1
        )
        own = self.lead_head(torch.relu(self.to_lead(heart) + leads))
        return torch.cat([shared.expand(-1, -1, own.shape[2], -1), own], dim=1).permute(0, 3, 2, 1)

    def _claims_loss(self, rows: Tensor, logits: Tensor, claims: Tensor) -> Tensor:
        classes = logits[..., : len(CLASSES)]
        rr, next_rr = (
            rows[..., self.names.index("rr")],
            rows[..., self.names.index("rr")].roll(-1, 1),
        )
        is_fast = (rr.minimum(next_rr) < _FAST_RR_FEATURE) | (
            rows[..., self.names.index("is_heartbeat")] == 0
        )
        ventricular = log_odds_of(classes, [TYPES.index("V"), rhythm.VF])
        loss = 3 * (
            F.softplus(run_log_odds(ventricular, claims == Claim.OTHER_RHYTHM, 3)).mean(dim=1).sum()
        )
        for claim, log_odds, possible, length in (
            (Claim.NO_TACHYCARDIA, ventricular, is_fast, 4),
            (Claim.TACHYCARDIA, ventricular, is_fast, 4),
            (Claim.PAUSE, log_odds_of(classes, [rhythm.NO_BEAT]), True, 4),
            (Claim.V_BEAT, log_odds_of(classes, [TYPES.index("V")]), True, 1),
            (Claim.S_BEAT, log_odds_of(classes, [TYPES.index("S")]), True, 1),
            (Claim.PACED_BEAT, logits[..., rhythm.PACED], True, 3),
        ):
            runs = run_log_odds(log_odds, (claims == claim) & possible, length)
            loss = loss + claim_loss(runs, holds=claim >= Claim.TACHYCARDIA)
        return loss / len(claims)

    def _ventricular_beats_loss(self, rows: Tensor, logits: Tensor, allowed: Tensor) -> Tensor:
        """Teach that a beat inside tachycardia or `vf` is `V`, even where `vf` explains it."""
        is_beat = rows[..., self.names.index("is_heartbeat")] > 0
        ventricular = (allowed[..., rhythm.VF] == 1) & (allowed[..., TYPES.index("N")] == 0)
        log_odds = log_odds_of(logits[..., : len(TYPES)], [TYPES.index("V")])
        return (F.softplus(-log_odds) * (is_beat & ventricular)).mean()

    def losses(self, *batch: Tensor) -> tuple[Tensor, Tensor]:
        rows, targets = batch
        logits, target = (
            self(rows, padded=True),
            dict(zip(RHYTHM_TARGETS, targets.unbind(3), strict=True)),
        )
        shared, weights = logits[:, :, 0], logits.new_tensor(self._class_weights)
        loss, error = set_loss(
            shared[..., : len(CLASSES)], targets[:, :, 0, : len(CLASSES)], weights
        )
        loss = loss + self._ventricular_beats_loss(rows[:, :, 0], shared, targets[:, :, 0])
        loss = 2 * loss + self._claim_weight * self._claims_loss(
            rows[:, :, 0], shared, target["claim"][:, :, 0]
        )
        for name, output, weight in (
            ("fibrillation", rhythm.FIBRILLATION, 1.0),
            ("av_block", rhythm.AV_BLOCK, 0.5),
            ("paced", rhythm.PACED, 0.5),
            ("quality", rhythm.QUALITY, 1.0),
            ("lead_noise", rhythm.LEAD_NOISE, 0.5),
        ):
            loss = loss + weight * binary_loss(logits[..., output], target[name])
        return loss, error

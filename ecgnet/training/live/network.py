"""The live network: a causal U-Net whose outputs come a fixed number of samples late."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.errors import InputError
from ecgnet.networks.no_ecg import FlagRules
from ecgnet.training._precision import full_precision
from ecgnet.training._wave_network import OUTPUTS, NormedConv, WaveNetwork, wave_loss
from ecgnet.training.live.conditioning import CONSTANTS, LAG_SAMPLES, Conditioning, as_channels
from ecgnet.training.live.past import Past
from ecgnet.training.network import Loss
from ecgnet.training.unet.network import FRAME

_NO_ECG_LOSS_WEIGHT = 0.1
_CENTRED_LAYERS = 2  # The first layers of the context look ahead, and the others only back.
_RHYTHM_STEPS = 24  # Three seconds, at the coarsest level.
_NO_ECG_WIDTH, _NO_ECG_STEPS = 16, 12
_SETTLE_SAMPLES = (112, 240)  # The soonest and the latest after its R peak that a beat is final.


class _Layer(NormedConv):
    """A causal convolution, in two dimensions for ONNX Runtime's blocked kernels."""

    def __init__(
        self, inputs: int, outputs: int, norm: bool, kernel: int = 3, stride: int = 1, step: int = 1
    ) -> None:
        super().__init__()
        self.history = step * (kernel - stride)
        self.conv = nn.Conv2d(inputs, outputs, (1, kernel), (1, stride), dilation=(1, step))
        self.norm = nn.BatchNorm2d(outputs) if norm else nn.Identity()

    def forward(self, x: Tensor, past: Past) -> Tensor:
        return self.norm(self.conv(past.extend(x, self.history) if self.history else x))


class LiveUNet(WaveNetwork):
    """Raw samples (batch, n) to `logits` and `clean`, as the U-Net, and `no_ecg` and `swing`."""

    method = "unet_live"

    def __init__(self, widths: Sequence[int], dilations: Sequence[int], batch_norm: bool) -> None:
        super().__init__()
        frames = {0: "batch", 1: "frames"}
        self.dynamic_axes |= {"no_ecg": frames, "swing": frames}
        self.stride = FRAME << (len(widths) - 1)
        norm, pairs = batch_norm, list(itertools.pairwise(widths))
        self.conditioning = Conditioning(self.stride)
        self.unsigned = nn.Conv2d(FRAME, widths[0], (1, 5), bias=False)
        self.signed = nn.Conv2d(FRAME, widths[0], (1, 5))
        self.encode = nn.ModuleList(_Layer(fine, fine, norm) for fine, _ in pairs)
        self.down = nn.ModuleList(_Layer(fine, coarse, norm, 4, 2) for fine, coarse in pairs)
        self.context = nn.ModuleList(
            _Layer(widths[-1], widths[-1], norm, step=d) for d in dilations
        )
        self.rhythm = _Layer(widths[-1], widths[-1], norm, 1)
        self.up = nn.ModuleList(_Layer(coarse, fine, norm, 1) for fine, coarse in pairs)
        self.decode = nn.ModuleList(_Layer(fine, fine, norm) for fine, _ in pairs)
        self.head = nn.Conv2d(widths[0], FRAME * OUTPUTS, 1)
        nn.init.constant_(self.head.bias, -1.5)  # type: ignore[arg-type]
        self.listen = _Layer(widths[-1], _NO_ECG_WIDTH, norm, 1)
        self.no_ecg = _Layer(_NO_ECG_WIDTH, 1, False, _NO_ECG_STEPS)

        # Each layer lags by one of its input's steps, and a skip must wait for the path below it.
        self._context_lags = list(dilations[:_CENTRED_LAYERS])
        below, self._skip_lags = self.stride * sum(self._context_lags), [0] * len(pairs)
        for level in reversed(range(len(pairs))):
            self._skip_lags[level] = below // (FRAME << level) + 1
            below += 3 * (FRAME << level)
        self.delay = LAG_SAMPLES + 2 * FRAME + below
        if self.delay % self.stride or len(dilations) < _CENTRED_LAYERS:
            raise InputError(
                "unet_live needs a delay of whole strides; give it 4 widths and 2 or more dilations"
            )
        steps = 2 * sum(dilations) + _RHYTHM_STEPS + _NO_ECG_STEPS
        self.reach = self.conditioning.reach + self.stride * steps

    def late_outputs(self, signal: Tensor, past: Past) -> tuple[Tensor, ...]:
        """Return the outputs for whole strides of samples, each `delay` samples late."""
        with full_precision(signal):
            clean, upright, swing = self.conditioning(signal, past)
        # Neither term changes when the lead is inverted, and so nothing after them can.
        x = self.signed(past.extend(as_channels(4 * upright, FRAME), 4))
        x = torch.relu(x + self.unsigned(past.extend(as_channels(4 * clean, FRAME), 4)).abs())
        skips = []
        for encode, down, lag in zip(self.encode, self.down, self._skip_lags, strict=True):
            x = torch.relu(encode(x, past))
            skips.append(past.delay(x, lag))
            x = torch.relu(down(x, past))
        for layer, lag in itertools.zip_longest(self.context, self._context_lags):
            x = torch.relu(layer(x, past) + (past.delay(x, lag) if lag else x))
        # Whether a faint hump is a P wave depends on the beats before it, and on their regularity.
        before = F.avg_pool2d(past.extend(x, _RHYTHM_STEPS - 1), (1, _RHYTHM_STEPS), 1)
        x = torch.relu(self.rhythm(before, past) + x)
        no_ecg = self.no_ecg(torch.relu(self.listen(x, past)), past).flatten(1).float()
        for level in reversed(range(len(skips))):
            x = F.interpolate(self.up[level](x, past), scale_factor=(1.0, 2.0)) + skips[level]
            x = torch.relu(self.decode[level](x, past))
        with full_precision(signal):
            logits = self.head(x.float()).permute(0, 2, 3, 1).reshape(signal.shape[0], -1, OUTPUTS)
        clean = past.delay(clean[:, None, None], self.delay - LAG_SAMPLES).flatten(1)
        return logits, clean, no_ecg, swing

    def forward(self, signal: Tensor) -> tuple[Tensor, ...]:
        """The last sample is held until the outputs have caught up with it."""
        length = signal.shape[1]
        held = signal[:, -1:].expand(-1, self.delay + self.stride - 1 - (length - 1) % self.stride)
        logits, clean, *frames = self.late_outputs(torch.cat([signal, held], dim=1), Past())
        own = slice(self.delay, self.delay + length)
        return logits[:, own], clean[:, own], *(x[:, self.delay // self.stride :] for x in frames)

    def losses(self, *batch: Tensor, loss: Loss = wave_loss) -> tuple[Tensor, Tensor]:
        signal, targets, weights, absent = batch
        logits, _, no_ecg, _ = self(signal)
        absent = absent[:, :: self.stride]
        flag = F.binary_cross_entropy_with_logits(no_ecg, absent.nan_to_num(), absent.isfinite())
        value, error = self._wave_losses(logits, targets, weights, loss)
        return value + _NO_ECG_LOSS_WEIGHT * flag, error

    def constants(self, checkpoint: dict[str, Any]) -> dict[str, Any]:
        shared = super().constants(checkpoint)
        lags = {"skip_lags": self._skip_lags, "context_lags": self._context_lags}
        return {
            "preprocessing": shared["preprocessing"] | {"delay_samples": self.delay},
            # That penalty would make each beat wait for the next three seconds.
            "decoding": shared["decoding"] | {"isolated_p_penalty": 0.0},
            "flag": asdict(FlagRules()),
            "settle_samples": _SETTLE_SAMPLES,
            "layout": {**CONSTANTS, "rhythm_steps": _RHYTHM_STEPS, **lags},
        }

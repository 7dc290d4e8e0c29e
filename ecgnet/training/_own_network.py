"""A user's own `nn.Module`, with all that the pipeline needs around it."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.core.waves import WAVES
from ecgnet.errors import InputError
from ecgnet.networks.windows import CNN_POINTS
from ecgnet.training._point_network import PointNetwork
from ecgnet.training._precision import full_precision
from ecgnet.training._wave_network import OUTPUTS, WaveNetwork, wave_loss
from ecgnet.training.network import Loss, Network
from ecgnet.training.unet.conditioning import BLOCK, REACH_SAMPLES, Conditioning

_BASELINE_SAMPLES = 75  # The signal outside the waves, this far either way, is their baseline.
_SMOOTHING_SAMPLES = (3, 1, 5)  # For the peaks of P, QRS and T, either way.


def class_name(module: nn.Module) -> str:
    return f"{type(module).__module__}.{type(module).__qualname__}"


def _checked_module(network: Any) -> nn.Module:
    if isinstance(network, Network):
        raise InputError(
            f"{class_name(network)} takes raw samples and needs no wrapping; name it as the model, "
            "as in model=unet"
        )
    if not isinstance(network, nn.Module):
        raise InputError("name your nn.Module, as in model.network._target_=my_file.MyNet")
    return network


def _output_of(network: nn.Module, inputs: Tensor, shapes: list[tuple[int, ...]]) -> Tensor:
    """Run `network`, whose output for one example must have one of `shapes`."""
    output = network(inputs)
    if torch.jit.is_tracing():
        return output
    if not isinstance(output, Tensor) or output.shape not in [(len(inputs), *s) for s in shapes]:
        found = tuple(output.shape) if isinstance(output, Tensor) else f"a {type(output).__name__}"
        wanted = " or ".join(str((len(inputs), *shape)) for shape in shapes)
        raise InputError(
            f"{class_name(network)} gives {found} for an input of shape {tuple(inputs.shape)}; "
            f"make it return one tensor of shape {wanted}"
        )
    return output.float()


def cleaned(conditioning: Conditioning, signal: Tensor) -> Tensor:
    """Return raw samples (batch, n) as a segmenter gets them."""
    with full_precision(signal):
        return conditioning(signal, BLOCK)[0][:, : signal.shape[1]]


def _hann_mean(x: Tensor, reach: int) -> Tensor:
    """Return the weighted moving mean of shape (batch, 1, samples)."""
    taps = 1 + torch.cos(torch.arange(-reach, reach + 1, device=x.device) * torch.pi / (reach + 1))
    return F.conv1d(x, (taps / taps.sum()).reshape(1, 1, -1), padding=reach)


def _peak_evidence(logits: Tensor, clean: Tensor) -> Tensor:
    """Stand in for the peaks' logits: a wave peaks where it is farthest from the baseline."""
    outside = torch.sigmoid(-logits.amax(dim=1, keepdim=True)) + 1e-3
    weighted, total = (_hann_mean(x, _BASELINE_SAMPLES) for x in (clean * outside, outside))
    deflection = clean - weighted / total
    return torch.cat([_hann_mean(deflection, reach).abs() for reach in _SMOOTHING_SAMPLES], dim=1)


class Segmenter(WaveNetwork):
    """Makes a delineator of any module from (batch, 1, samples) to (batch, 6 or 3, samples).

    The module only ever sees windows of the length that it is trained on, so that a recurrent or
    an attention network works on a recording of any length. The windows overlap by a third.

    Args:
        network: The module. It gets a filtered signal at 250 Hz whose QRS is about 1 high.
        window_samples: The length of its training examples.
    """

    channels_last = False

    def __init__(self, network: nn.Module, window_samples: int = 1536) -> None:
        super().__init__()
        if window_samples < 4 * BLOCK:
            raise InputError(f"data.crop_samples must be {4 * BLOCK} or more")
        self.conditioning, self.network = Conditioning(), _checked_module(network)
        self.window_samples = window_samples
        self.stride = 2 * window_samples // 3 // (2 * BLOCK) * (2 * BLOCK)
        self.reach = REACH_SAMPLES + window_samples + _BASELINE_SAMPLES

    def _logits(self, windows: Tensor) -> Tensor:
        shapes: list[tuple[int, ...]] = [(n, self.window_samples) for n in (OUTPUTS, len(WAVES))]
        return _output_of(self.network, windows.unsqueeze(1).contiguous(), shapes)

    def forward(self, signal: Tensor) -> tuple[Tensor, Tensor]:
        (batch, length), size = signal.shape, self.window_samples
        clean, at = cleaned(self.conditioning, signal), torch.arange(length, device=signal.device)
        # Each stride takes the window that is centred on it, or else the nearest inside the signal.
        centred = at[:: self.stride] - (size - self.stride) // 2
        starts = torch.minimum(centred, at[-1:] + 1 - size).clamp(min=0)
        windows = F.pad(clean, (0, size))[:, starts[:, None] + torch.arange(size, device=at.device)]
        logits = self._logits(windows.reshape(-1, size)).transpose(1, 2)
        channels, owner = int(logits.shape[2]), at // self.stride
        logits = logits.reshape(batch, -1, channels)[:, owner * size + at - starts[owner]]
        if channels < OUTPUTS:
            peaks = _peak_evidence(logits.transpose(1, 2), clean.unsqueeze(1))
            logits = torch.cat([logits, peaks.transpose(1, 2)], dim=2)
        return logits, clean

    def losses(self, *batch: Tensor, loss: Loss = wave_loss) -> tuple[Tensor, Tensor]:
        signal, targets, weights = batch
        # A batch may be trimmed, and is then padded to a window as a short recording is.
        length = signal.shape[1]
        windows = F.pad(cleaned(self.conditioning, signal), (0, self.window_samples - length))
        logits = self._logits(windows)[:, :, :length].transpose(1, 2)
        return self._wave_losses(logits, targets, weights, loss)

    def constants(self, checkpoint: dict[str, Any]) -> dict[str, Any]:
        return super().constants(checkpoint) | {"network": class_name(self.network)}

    def probes(self) -> list[Tensor]:
        shapes = (2, 2 * self.window_samples + 5), (1, 333), (1, 5 * self.window_samples)
        return [torch.randn(shape).cumsum(1) for shape in shapes]


class Regressor(PointNetwork):
    """Puts any module from (batch, 1, 300) to (batch, 4) in the place of the paper's CNN.

    The module's outputs are scaled and shifted to samples, so that 0 is each point's usual place.
    """

    channels_last = False

    def __init__(
        self, network: nn.Module, window_samples: int = 300, huber_samples: float | None = 2.0
    ) -> None:
        super().__init__(window_samples, True, huber_samples)
        self.network = _checked_module(network)

    def forward(self, windows: Tensor) -> Tensor:
        standardised = _output_of(self.network, windows.unsqueeze(1), [(len(CNN_POINTS),)])
        return standardised * self.spread + self.origin

    def constants(self, checkpoint: dict[str, Any]) -> dict[str, Any]:
        return super().constants(checkpoint) | {"network": class_name(self.network)}

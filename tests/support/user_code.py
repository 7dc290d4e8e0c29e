"""What a user might write: networks, a loss, an augmentation and a callback."""

from pathlib import Path

import pytorch_lightning as pl
import torch
from torch import nn

from ecgnet.training import wave_loss


class Small(nn.Module):
    """It needs a length that 4 divides, and has an attribute that ecgnet's networks also have."""

    method = "mine"

    def __init__(self, channels=6, width=24):
        super().__init__()
        layers = [nn.Conv1d(1, width, 16, 4, 6)]
        for step in (1, 3, 9):
            wide = nn.Conv1d(width, width, 5, padding=2 * step, dilation=step)
            layers += [nn.BatchNorm1d(width), nn.ReLU(), wide]
        self.body = nn.Sequential(*layers, nn.ReLU())
        self.head = nn.ConvTranspose1d(width, channels, 4, 4)

    def forward(self, signal):
        return self.head(self.body(signal))


class Points(nn.Module):
    def __init__(self):
        super().__init__()
        self.features, self.head = nn.Conv1d(1, 8, 15, 5), nn.Linear(8 * 58, 4)

    def forward(self, windows):
        return self.head(self.features(windows).relu().flatten(1))


class ChannelsLast(Small):
    def forward(self, signal):
        return super().forward(signal).transpose(1, 2)


class Pair(Small):
    def forward(self, signal):
        return super().forward(signal), signal


class TwelveLeads(Small):
    def forward(self, signal):
        return super().forward(signal.expand(-1, 12, -1))


class Spectral(Small):
    def forward(self, signal):
        return super().forward(torch.fft.irfft(torch.fft.rfft(signal)))


class FixedBatch(Small):
    def forward(self, signal):
        return super().forward(signal).reshape(len(signal), 6, -1)


def constant_loss(output, target, weight, value):
    assert output.shape == target.shape == weight.shape and output.shape[1] == 6
    return 0 * output.sum() + value


def noted(example, rng, path):
    Path(path).write_text(str(len(example.signal)))
    return example.with_signal(-example.signal)


class Note(pl.Callback):
    def __init__(self, path):
        self._path = Path(path)

    def on_train_end(self, trainer, pl_module):
        self._path.write_text(str(trainer.optimizers[0].param_groups[0]["lr"]))


def without_p(output, target, weight):
    """Teaches that there are no P waves."""
    return wave_loss(output, target, weight) + nn.functional.softplus(output[:, 0] + 5).mean()

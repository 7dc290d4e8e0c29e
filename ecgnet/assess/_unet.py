"""The U-Net's pass over whole leads, from which the classifiers start."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ecgnet.assess.bands import FS
from ecgnet.assess.memory import Memory
from ecgnet.dsp.resample import resample_each
from ecgnet.dsp.unusable import Stretch, held_through, inside
from ecgnet.networks.batches import run_unet_on_each
from ecgnet.networks.chunks import FEWEST_SAMPLES_FOR_A_CORE, Outputs
from ecgnet.networks.cores import available_cores, on_cores
from ecgnet.networks.decode import PEAK
from ecgnet.networks.model import Model

LONE_BEAT_S = 1.0  # A shorter signal gets this much baseline on either side.


def room_for(samples: int, fs: float) -> int:
    """Return the baseline to add at either end, which every method needs around a lone beat."""
    return round(LONE_BEAT_S * fs) if samples < LONE_BEAT_S * fs else 0


class Span(NamedTuple):
    """The samples of a lead from second `start_s`. The leads of a recording are equally long.

    Attributes:
        settled_s: What comes after it is not remembered, as the caller will bring it again.
        r_peaks: A candidate at one of these is a heartbeat, however faint.
        cuts: The stretches that hold no signal. All other samples are finite.
    """

    signal: np.ndarray
    memory: Memory
    start_s: float = 0.0
    settled_s: float = np.inf
    r_peaks: np.ndarray | None = None
    cuts: Sequence[Stretch] = ()

    def padded(self, room: int, fs: float) -> "Span":
        if room == 0:
            return self
        return Span(
            np.pad(held_through(self.signal, self.cuts), room, "edge"),
            self.memory,
            self.start_s - room / fs,
            self.settled_s,
            None if self.r_peaks is None else self.r_peaks + room,
            [cut.shifted(room) for cut in self.cuts],
        )


def is_long(samples: float) -> bool:
    """Whether one lead of so many samples at 250 Hz is worth sharing out among the cores."""
    return samples >= FEWEST_SAMPLES_FOR_A_CORE


def _outside_cuts(outputs: Outputs, cuts: Sequence[Stretch], fs: float) -> Outputs:
    if not cuts:
        return outputs
    kept = [table[~inside(table[:, PEAK] * fs / FS, cuts)] for table in outputs.tables]
    return outputs._replace(tables=kept)


def unet_outputs(spans: Sequence[Span], fs: float, unet: Model) -> list[Outputs]:
    """Run the U-Net once over each span, with the level held through its cuts."""

    def run(group: Sequence[Span]) -> list[Outputs]:
        held = [held_through(span.signal, span.cuts) for span in group]
        outputs = run_unet_on_each(resample_each(held, fs, FS, on_cores), unet)
        return [_outside_cuts(own, span.cuts, fs) for own, span in zip(outputs, group, strict=True)]

    samples = len(spans[0].signal) * FS / fs
    if is_long(samples):
        return run(spans)
    # Short leads are shared out in groups, each of which is one batch.
    cores = min(available_cores(), math.ceil(samples / FEWEST_SAMPLES_FOR_A_CORE * len(spans)))
    size = math.ceil(len(spans) / cores)
    groups = [spans[first : first + size] for first in range(0, len(spans), size)]
    return list(chain.from_iterable(on_cores(run, groups)))

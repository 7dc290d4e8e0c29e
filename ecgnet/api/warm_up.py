"""Compiling the loops of a stream before its first sample, so that it never stalls for them."""

from dataclasses import replace

import numpy as np

from ecgnet.api._pipeline import Pipeline
from ecgnet.api._stages import Block
from ecgnet.dsp.forecast import forecast
from ecgnet.dsp.jit import compile_from_now_on
from ecgnet.dsp.matching import match

_FS = 250.0
_BEATS = 6
# The height in mV, the time in s and the SD in s of P, Q, R, S and T.
_WAVES = (
    (0.15, 0.2, 0.025),
    (-0.1, 0.33, 0.008),
    (1.0, 0.36, 0.01),
    (-0.25, 0.39, 0.01),
    (0.3, 0.62, 0.05),
)
_warm: set[tuple[str, bool]] = set()


def warm_up(pipeline: Pipeline) -> None:
    """Run `pipeline` on a few synthetic beats, once in a process for each method."""
    compile_from_now_on()
    key = (pipeline.name, pipeline.assessor is not None)
    if key in _warm:
        return
    time_s = np.arange(_BEATS * _FS) / _FS
    lead = 0.01 * time_s  # This drift keeps the baseline from counting as flat.
    for height, at, sd in _WAVES:
        lead += height * np.exp(-0.5 * ((time_s % 1 - at) / sd) ** 2)
    replace(pipeline, species="human").run([Block(lead[:, None], _FS, ["mV"])])
    # Clean beats do not reach these two loops.
    forecast(lead, _FS, 1)
    match(time_s[:1], time_s[:1], 0)
    _warm.add(key)

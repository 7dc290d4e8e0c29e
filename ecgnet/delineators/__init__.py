"""Delineators, one a file.

Each has `delineate(signal, fs, **options)`. It takes one lead of finite floats, in any unit and of
either polarity, and returns `LeadWaves` in that lead's samples. One that works from R peaks has the
option `r_peaks`, and runs its own detector without it. A network has the option `model`.
"""

from typing import TYPE_CHECKING

from ecgnet.core.registry import Registry

if TYPE_CHECKING:
    from ecgnet.core.waves import LeadWaves

DELINEATORS: "Registry[LeadWaves]" = Registry(
    __name__,
    "delineate",
    [
        "unet",
        "unet_live",
        "cnn",
        "prominence",
        "ecgdeli",
        "spline_cwt",
        "pan_tompkins",
    ],
)

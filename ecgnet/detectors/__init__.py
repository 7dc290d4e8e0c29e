"""R-peak detectors, one a file.

Each has `detect(signal, fs, **options)`. It takes one lead of finite floats, in any unit and of
either polarity, and returns sorted, distinct int64 indices into that lead.
"""

from typing import TYPE_CHECKING

from ecgnet.core.registry import Registry

if TYPE_CHECKING:
    import numpy as np

DETECTORS: "Registry[np.ndarray]" = Registry(
    __name__,
    "detect",
    [
        "unet",
        "pan_tompkins",
        "gutierrez_rivas",
        "reklewski",
        "level_crossing",
        "fast_nvg",
        "ecgdeli",
        "spline_cwt",
    ],
)

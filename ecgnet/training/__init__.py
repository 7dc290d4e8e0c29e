"""Training, cross-validation and export: the only code that needs the `train` extra."""

from typing import TYPE_CHECKING, Any

from ecgnet.errors import import_extra

if TYPE_CHECKING:
    from ecgnet.training._own_loop import (
        WaveDataModule,
        WaveDataset,
        export_segmenter,
        paper_augmentations,
    )
    from ecgnet.training._own_network import Regressor, Segmenter
    from ecgnet.training._wave_network import wave_loss
    from ecgnet.training.cnn.augment import OneOf
    from ecgnet.training.example import Example

__all__ = [
    "Example",
    "OneOf",
    "Regressor",
    "Segmenter",
    "WaveDataModule",
    "WaveDataset",
    "export_segmenter",
    "paper_augmentations",
    "wave_loss",
]

# Loaded on first use, so that a missing extra is named by whatever needs it.
_MODULE_OF = {
    "Example": "example",
    "OneOf": "cnn.augment",
    "Regressor": "_own_network",
    "Segmenter": "_own_network",
    "WaveDataModule": "_own_loop",
    "WaveDataset": "_own_loop",
    "export_segmenter": "_own_loop",
    "paper_augmentations": "_own_loop",
    "wave_loss": "_wave_network",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_extra(f"{__name__}.{_MODULE_OF[name]}", "train"), name)

"""Databases, subjects and folds, recorded noise and the simulator."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ecgnet.datasets._records import LabelledRecord, load_records

__all__ = ["LabelledRecord", "load_records"]


def __getattr__(name: str) -> Any:
    """Load them on first use, so that the simulator needs none of the readers."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}._records"), name)

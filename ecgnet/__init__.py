"""Finds the P, QRS and T waves of an ECG, and the intervals between them."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ecgnet._released.moved import MovedModules

__version__ = "0.4.0"

# Health data stays on the machine. ONNX Runtime reads this once, when it is imported.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
sys.meta_path.insert(0, MovedModules())

if TYPE_CHECKING:
    from ecgnet._evaluate import Evaluation, evaluate
    from ecgnet.api import delineate, delineate_batch, detect_beats
    from ecgnet.api.stream import Stream
    from ecgnet.core.record import Marker, Record
    from ecgnet.errors import EcgnetError, EcgnetWarning
    from ecgnet.io import read
    from ecgnet.results.delineation import Delineation
    from ecgnet.saved import load

__all__ = [
    "Delineation",
    "EcgnetError",
    "EcgnetWarning",
    "Evaluation",
    "Marker",
    "Record",
    "Stream",
    "delineate",
    "delineate_batch",
    "detect_beats",
    "evaluate",
    "load",
    "read",
]

# Loaded on first use, so that `ecgnet --help` imports no numerical library.
_MODULE_OF = {
    "Delineation": "results.delineation",
    "EcgnetError": "errors",
    "EcgnetWarning": "errors",
    "Evaluation": "_evaluate",
    "Marker": "core.record",
    "Record": "core.record",
    "Stream": "api.stream",
    "delineate": "api",
    "delineate_batch": "api",
    "detect_beats": "api",
    "evaluate": "_evaluate",
    "load": "saved",
    "read": "io",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        if not name.startswith("_") and find_spec(f"ecgnet.{name}"):
            return import_module(f"ecgnet.{name}")
        raise AttributeError(f"module 'ecgnet' has no attribute {name!r}")
    return getattr(import_module(f"ecgnet.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

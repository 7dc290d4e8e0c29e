"""Reading the constants that travel in a model's file, and refusing damaged ones."""

import json
from pathlib import Path
from typing import Any

from ecgnet.errors import InputError
from ecgnet.networks.decode import Decoding
from ecgnet.networks.no_ecg import FlagRules

MODEL_FORMAT = 2

# The entries that inference reads, as export/README.md lists them. A type stands for any value of
# it, and a dictionary for a group of entries.
_NUMBER = int | float
_OF_EVERY_MODEL = {
    "method": str,
    "preprocessing": {"fs": _NUMBER},
    "training_subjects": list,
    "validation_subjects": list,
}
_SAMPLES = {"stride_samples": int, "reach_samples": int}
_OF_METHOD: dict[str, dict[str, Any]] = {
    "unet": {"preprocessing": _SAMPLES, "decoding": dict},
    "unet_live": {
        "preprocessing": _SAMPLES | {"delay_samples": int},
        "decoding": dict,
        "flag": dict,
        "settle_samples": list,
    },
    "cnn": {"preprocessing": {"low_hz": _NUMBER, "high_hz": _NUMBER, "window_samples": int}},
}


def _check_entries(entries: Any, expected: dict[str, Any]) -> None:
    for name, kind in expected.items():
        if not isinstance(entries.get(name), dict if isinstance(kind, dict) else kind):
            raise ValueError(f"{name} is missing or of the wrong type")
        if isinstance(kind, dict):
            _check_entries(entries[name], kind)


def _check_constants(metadata: dict[str, Any]) -> None:
    graph = metadata["preprocessing"]
    if not (0 < graph["fs"] < float("inf") and graph.get("stride_samples", 1) > 0):
        raise ValueError("its rate and its stride must be positive")
    decoding = Decoding(**metadata.get("decoding", {}))
    numbers = vars(FlagRules(**metadata.get("flag", {}))) | vars(decoding)
    del numbers["calibration"], numbers["uncertainty"]
    _check_entries(numbers, dict.fromkeys(numbers, _NUMBER))
    if (decoding.weights.shape, decoding.uncertainty_weights.shape) != ((3, 3), (6, 2)):
        raise ValueError("its calibration must have three rows of 3, and its uncertainty six of 2")


def parsed_metadata(text: str, path: Path) -> dict[str, Any]:
    """Return the entry `ecgnet` of the model at `path`."""
    try:
        metadata = json.loads(text)
        _check_entries(metadata, {"format_version": int})
        if metadata["format_version"] <= MODEL_FORMAT:
            _check_entries(metadata, _OF_EVERY_MODEL)
            _check_entries(metadata, _OF_METHOD.get(metadata["method"], {}))
            _check_constants(metadata)
            return metadata
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"the metadata of {path} is damaged ({error}); make it again with `ecgnet export`"
        ) from error
    raise InputError(f"{path} has format {metadata['format_version']}; upgrade ecgnet")

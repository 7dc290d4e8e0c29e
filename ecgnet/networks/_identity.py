"""Recognising the shipped U-Net's weights, whatever their file is called and wherever it lies."""

from functools import lru_cache

from ecgnet.networks.chunks import decoding_of
from ecgnet.networks.model import WEIGHTS_DIR, Model, ModelPath, load_model, open_model
from ecgnet.networks.precision import int8_path, model_for_inference

_GRAPH_FIELD = 7  # Of ONNX's ModelProto.
_HAS_LENGTH = 2  # Protobuf's wire type for a nested message or a text.


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Return the protobuf integer that starts at byte `at`, and where it ends."""
    value = shift = 0
    while True:
        value, shift, at = value | (data[at] & 0x7F) << shift, shift + 7, at + 1
        if data[at - 1] < 0x80:
            return value, at


def _graph_of(model: Model) -> bytes:
    """Return the layers and weights without the metadata, which differs from export to export."""
    data, at = model.path.read_bytes(), 0
    while at < len(data):
        key, at = _varint(data, at)
        value, at = _varint(data, at)
        if key >> 3 == _GRAPH_FIELD:
            return data[at : at + value]
        at += value if key & 7 == _HAS_LENGTH else 0
    return data


@lru_cache(maxsize=16)
def _have_same_weights(one: Model, other: Model) -> bool:
    if one.sha256 == other.sha256:
        return True
    return (
        one.method == other.method
        and "network" not in one.metadata
        and one.metadata["preprocessing"] == other.metadata["preprocessing"]
        and decoding_of(one) == decoding_of(other)
        and _graph_of(one) == _graph_of(other)
    )


def is_shipped_float_unet(model: ModelPath) -> bool:
    """Whether `model` has the default's weights, as has a fine-tuning that kept its start."""
    opened = open_model(model)
    return opened.method == "unet" and _have_same_weights(opened, load_model(None, "unet"))


def is_shipped_unet(model: Model) -> bool:
    """Whether `model` is the shipped U-Net in either precision."""
    if _have_same_weights(model, model_for_inference(None, "unet")):
        return True
    paths = WEIGHTS_DIR / "unet.onnx", int8_path(WEIGHTS_DIR / "unet.onnx")
    return any(path.is_file() and _have_same_weights(model, open_model(path)) for path in paths)

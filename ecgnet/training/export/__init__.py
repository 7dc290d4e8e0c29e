"""A trained network as an ONNX file, in floats or in 8-bit integers."""

from ecgnet.training.export.onnx_file import export

__all__ = ["export"]

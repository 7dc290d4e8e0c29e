"""The small network for devices, which sees under a second ahead, and its examples."""

from ecgnet.training.live.network import LiveUNet

__all__ = ["LiveUNet"]

"""The default network, and the crops that it learns from."""

from ecgnet.training.unet.network import FRAME, OUTPUTS, UNet

__all__ = ["FRAME", "OUTPUTS", "UNet"]

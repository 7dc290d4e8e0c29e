"""The three small networks that judge the U-Net's outputs, and their examples."""

from ecgnet.training.assess.networks import Rhythm, Screen, Sift

__all__ = ["Rhythm", "Screen", "Sift"]

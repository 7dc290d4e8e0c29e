"""The three small networks that judge the U-Net's outputs, and their examples."""

from ecgnet.training.assess.networks import HeartbeatSifter, RhythmClassifier, Screen
from ecgnet.training.assess.released import Rhythm, Sift

__all__ = ["HeartbeatSifter", "Rhythm", "RhythmClassifier", "Screen", "Sift"]

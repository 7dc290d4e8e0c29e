"""The three small networks that judge the U-Net's outputs, and their examples."""

from ecgnet.training.assess.networks import HeartbeatSifter, RhythmClassifier, Screen

__all__ = ["HeartbeatSifter", "RhythmClassifier", "Screen"]

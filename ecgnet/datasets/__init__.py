"""Databases, subjects and folds, recorded noise and the simulator."""

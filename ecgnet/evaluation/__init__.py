"""Matching, metrics, the three protocols and the stress test."""

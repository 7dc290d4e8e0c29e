"""Pairing two sets of positions, such as detections with labels."""

import numpy as np


def match(labels: np.ndarray, found: np.ndarray, tolerance: float) -> np.ndarray:
    """For each label the index of its detection, or -1: one to one, nearest pairs first.

    Both arrays are sorted. The pairs under a smaller tolerance are those of these that meet it.
    """
    first = np.searchsorted(found, labels - tolerance, "left")
    counts = np.searchsorted(found, labels + tolerance, "right") - first
    label = np.repeat(np.arange(len(labels)), counts)
    detection = np.arange(len(label)) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    partner = np.full(len(labels), -1)
    alone = (counts[label] == 1) & (np.bincount(detection, minlength=len(found))[detection] == 1)
    partner[label[alone]] = detection[alone]

    label, detection = label[~alone], detection[~alone]
    taken = set()
    for pair in np.argsort(np.abs(labels[label] - found[detection]), kind="stable"):
        if partner[label[pair]] < 0 and detection[pair] not in taken:
            partner[label[pair]] = detection[pair]
            taken.add(detection[pair])
    return partner

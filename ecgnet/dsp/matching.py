"""Pairing two sets of positions, such as detections with labels."""

import numpy as np

from ecgnet.dsp.jit import tiered


@tiered
def _without_rivals(
    labels: np.ndarray, found: np.ndarray, tolerance: float
) -> tuple[np.ndarray, bool]:
    """Return the pairs, and whether no label or detection has two partners in reach."""
    partner, first, last_taken = np.full(len(labels), -1), 0, -1
    for index, label in enumerate(labels):
        while first < len(found) and found[first] < label - tolerance:
            first += 1
        if np.isnan(label) or (index and label < labels[index - 1]):
            return partner, False
        if first < len(found) and found[first] <= label + tolerance:
            if first == last_taken or (
                first + 1 < len(found) and found[first + 1] <= label + tolerance
            ):
                return partner, False
            partner[index] = last_taken = first
    return partner, True


def match(labels: np.ndarray, found: np.ndarray, tolerance: float) -> np.ndarray:
    """Return for each label the index of its detection, or -1: one to one, nearest pairs first.

    Both arrays are sorted. The pairs under a smaller tolerance are those of these that meet it.
    """
    labels, found = np.array(labels, dtype=float), np.array(found, dtype=float)
    partner, holds = _without_rivals(labels, found, float(tolerance))
    if holds:
        return partner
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

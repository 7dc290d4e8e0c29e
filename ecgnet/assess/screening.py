"""The outputs of `screen`, the network that judges the signal of one lead."""

from ecgnet.networks.chunks import STEP

FRAME = 4 * STEP  # The samples behind each of its outputs.
# Those are the log-odds of noise and of `vf`, each against a readable ECG, and of AF.
NOISE, VF, FIBRILLATION = range(3)

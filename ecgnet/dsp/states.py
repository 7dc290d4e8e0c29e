"""Smoothing a sequence of log-odds into runs of two states."""

import numpy as np

from ecgnet.dsp.jit import tiered


@tiered
def likeliest_states(log_odds: np.ndarray, cost: float) -> np.ndarray:
    """Viterbi's path through two states, with `cost` in log-odds for each change."""
    lead, states = np.empty(len(log_odds)), np.empty(len(log_odds), dtype=np.bool_)
    for index in range(len(log_odds)):
        lead[index] = log_odds[index] + (min(max(lead[index - 1], -cost), cost) if index else 0.0)
    for index in range(len(log_odds) - 1, -1, -1):
        bonus = 0.0 if index == len(log_odds) - 1 else cost if states[index + 1] else -cost
        states[index] = lead[index] + bonus > 0
    return states

"""Fitting the U-Net's confidence to how often its waves are real, on validation subjects."""

from collections.abc import Iterable

import numpy as np
import torch
from scipy.optimize import minimize
from scipy.special import expit

from ecgnet.networks.decode import PEAK, Decoding, measure_runs
from ecgnet.training.corpus import Batch
from ecgnet.training.network import Network

_PRIOR_STRENGTH = 2.0  # Keeps the fit sane when a few validation records show no mistake.


def _logistic_fit(features: np.ndarray, real: np.ndarray, prior: np.ndarray) -> list[float]:
    if not real.any():  # Subjects who lack a wave, as in fibrillation, would rule it out for all.
        return prior.tolist()

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds, change = features @ weights, weights - prior
        value = (np.logaddexp(0, odds) - real * odds).sum() + _PRIOR_STRENGTH * change @ change / 2
        return value, features.T @ (expit(odds) - real) + _PRIOR_STRENGTH * change

    return minimize(cost, prior, jac=True).x.round(4).tolist()


def calibrate(network: Network, batches: Iterable[Batch]) -> list[list[float]]:
    """`Decoding.calibration`. A run is real if its peak lies in a labelled wave of its kind."""
    decoding = Decoding()
    rows: list[list[np.ndarray]] = [[np.empty((0, 4))] for _ in decoding.calibration]
    for signals, targets, weights in batches:
        with torch.no_grad():
            outputs = network(torch.tensor(signals))[0].numpy()
        for logits, target, weight in zip(outputs, targets, weights, strict=True):
            for wave, found in enumerate(rows):
                marks, features = measure_runs(logits, wave, decoding)
                peaks = marks[:, PEAK].round().astype(int)
                real = target[peaks, wave] > 0.5
                found.append(np.column_stack([features, real])[weight[peaks, wave] > 0])
    return [
        _logistic_fit(table[:, :3], table[:, 3], np.array(prior, dtype=float))
        for table, prior in zip(map(np.vstack, rows), decoding.calibration, strict=True)
    ]

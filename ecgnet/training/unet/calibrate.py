"""Fitting a network's confidences and uncertainties to its errors on validation subjects."""

from collections.abc import Iterable, Iterator

import numpy as np
import torch
from scipy.optimize import minimize
from scipy.special import expit

from ecgnet.core.waves import WAVES
from ecgnet.dsp.matching import match
from ecgnet.networks.decode import (
    OFFSET,
    ONSET,
    PEAK,
    SAME_BEAT_SAMPLES,
    Decoding,
    measure_runs,
    uncertainty_features,
)
from ecgnet.training.corpus import Batch
from ecgnet.training.network import Network

COVERAGE = 0.9
_PRIOR_STRENGTH = 2.0  # Keeps the fit sane when a few validation records show no mistake.
# The marks of one subject share their errors, so slopes need a firmer prior than their count says.
_SLOPE_PRIOR_STRENGTH = 0.1
_FEWEST_MARKS = 30
_LEAST_SHARE_OF_WAVE = 0.3


def _logistic_fit(features: np.ndarray, real: np.ndarray, prior: np.ndarray) -> list[float]:
    if not real.any():  # Subjects who lack a wave, as in fibrillation, would rule it out for all.
        return prior.tolist()

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds, change = features @ weights, weights - prior
        value = (np.logaddexp(0, odds) - real * odds).sum() + _PRIOR_STRENGTH * change @ change / 2
        return value, features.T @ (expit(odds) - real) + _PRIOR_STRENGTH * change

    return minimize(cost, prior, jac=True).x.round(4).tolist()


def quantile_fit(features: np.ndarray, errors: np.ndarray, prior: np.ndarray) -> list[float]:
    """Return the weights by which `exp(features @ weights)` covers `COVERAGE` of the errors.

    The last feature is 1.
    """
    if len(errors) < _FEWEST_MARKS:
        return prior.tolist()
    logs = np.log(errors + 1e-3)

    def residuals(slopes: np.ndarray) -> tuple[np.ndarray, float]:
        apart = logs - features[:, :-1] @ slopes
        return apart - (intercept := float(np.quantile(apart, COVERAGE))), intercept

    def pinball_loss(slopes: np.ndarray) -> float:
        apart, change = residuals(slopes)[0], slopes - prior[:-1]
        loss = np.maximum(COVERAGE * apart, (COVERAGE - 1) * apart).mean()
        return loss + _SLOPE_PRIOR_STRENGTH * change @ change / 2

    simplex = prior[:-1] + 0.3 * np.eye(len(prior), len(prior) - 1)
    slopes = minimize(
        pinball_loss, prior[:-1], method="Nelder-Mead", options={"initial_simplex": simplex}
    ).x
    return np.append(slopes, residuals(slopes)[1]).round(4).tolist()


def _labelled_bounds(target: np.ndarray, weight: np.ndarray, side: int) -> np.ndarray:
    """Return where the target of one wave rises through a half, or with `side` 1 falls."""
    inside, known = target > 0.5, weight > 0
    edges = (inside[1:] != inside[:-1]) & (inside[:-1] == side) & known[1:] & known[:-1]
    (before,) = edges.nonzero()
    return before + (0.5 - target[before]) / (target[before + 1] - target[before])


def _labelled_lengths(target: np.ndarray) -> np.ndarray:
    """Return for each sample the length of the labelled wave that it lies in, or 0."""
    inside = target > 0.5
    waves = np.cumsum(np.diff(inside, prepend=False))
    return inside * np.bincount(waves)[waves]


def _outputs(network: Network, batches: Iterable[Batch]) -> Iterator[tuple[np.ndarray, ...]]:
    for signals, targets, weights in batches:
        with torch.no_grad():
            logits = network(torch.tensor(signals))[0].numpy()
        yield from zip(logits, targets, weights, strict=True)


def calibrate(network: Network, batches: Iterable[Batch]) -> list[list[float]]:
    """`Decoding.calibration`. A run is real if it peaks in a labelled wave and is no sliver."""
    decoding = Decoding()
    rows: list[list[np.ndarray]] = [[np.empty((0, 4))] for _ in decoding.calibration]
    for logits, target, weight in _outputs(network, batches):
        for wave, found in enumerate(rows):
            marks, features = measure_runs(logits, wave, decoding)
            peaks = marks[:, PEAK].round().astype(int)
            lengths = _labelled_lengths(target[:, wave])[peaks]
            real = (lengths > 0) & (np.exp(features[:, 1]) >= _LEAST_SHARE_OF_WAVE * lengths)
            found.append(np.column_stack([features, real])[weight[peaks, wave] > 0])
    return [
        _logistic_fit(table[:, :3], table[:, 3], np.array(prior, dtype=float))
        for table, prior in zip(map(np.vstack, rows), decoding.calibration, strict=True)
    ]


def calibrate_uncertainty(network: Network, batches: Iterable[Batch]) -> list[list[float]]:
    """`Decoding.uncertainty`, from the bounds that match a label as they do in scoring."""
    decoding = Decoding()
    rows: list[list[np.ndarray]] = [[np.empty((0, 3))] for _ in decoding.uncertainty]
    for logits, target, weight in _outputs(network, batches):
        for wave in range(len(WAVES)):
            marks = measure_runs(logits, wave, decoding)[0][:, [ONSET, OFFSET]]
            for side, features in enumerate(uncertainty_features(logits, wave, decoding)):
                (whole,) = np.isfinite(marks[:, side]).nonzero()
                labels = _labelled_bounds(target[:, wave], weight[:, wave], side)
                partner = match(labels, marks[whole, side], SAME_BEAT_SAMPLES)
                runs = whole[partner[partner >= 0]]
                errors = np.abs(marks[runs, side] - labels[partner >= 0])
                rows[2 * wave + side].append(np.column_stack([features[runs], errors]))
    return [
        quantile_fit(table[:, :2], table[:, 2], np.array(prior, dtype=float))
        for table, prior in zip(map(np.vstack, rows), decoding.uncertainty, strict=True)
    ]

"""Dropping the detections of a signal without heartbeats.

Pan and Tompkins's thresholds sink until they find something, also in hiss or hum. The package
leaves such stretches to its classifiers, which the graph does not hold. Here each detection is
tested for the look of a heartbeat, and stays if enough of its neighbours pass. The constants were
chosen on LUDB, MIT-BIH and CinC 2015 without their test subjects, and on synthetic noise.
"""

import numpy as np

from ecgnet.firmware._pipeline.tensors import FLOAT, Tensor, within

# Lengths are in samples at 250 Hz.
_MAINS_PERIODS = 4, 5  # Means of these lengths cancel hum of 60 and 50 Hz.
_BASELINE = 63
_TOP_REACH, _QRS_REACH, _SHAPE_REACH, _BACKGROUND_REACH = 10, 30, 75, 250
_EDGE = 50  # The filters ring this near an end of the signal.

# A detection's height is in median magnitudes of the signal around it. That of Gaussian noise is
# under 6 in 99 cases of 100, and that of a sine is 1.4.
_TALL, _VISIBLE = 7.0, 2.0
_ALIKE = 0.65  # The correlation of two detections' slopes. Noise seldom reaches 0.57.
_LEAST_RETURN = 0.2  # The share of its swing by which a QRS falls on both sides, unlike a step.
_LEAST_HEIGHT = 0.02  # Of that swing. Less is what the filters leave of hum or drift.
_FEWEST_CHANGES = 20  # Between the samples of a QRS. A converter's last bit flickers less.
_NEIGHBOURS, _CLOSE_NEIGHBOURS = 30, 20  # On each side.
_ENOUGH_PASSES, _ENOUGH_SHARE = 4, 0.16  # Either will do. The share is for short signals.
_TINY = 1e-30


def _likeness(wave: Tensor, r_peaks: Tensor) -> Tensor:
    """Return each detection's best correlation with two on either side, which allows bigeminy."""
    shapes = wave.around(r_peaks, within(_SHAPE_REACH, 3))
    slopes = shapes.part(1, axis=1) - shapes.part(0, -1, axis=1)
    slopes /= ((slopes * slopes).sum().op("Sqrt") + _TINY).reshape(-1, 1)
    beats = wave.graph.op("Range", 0, r_peaks.size, 1)
    others = slopes.op("Pad", [2, 0, 2, 0])[beats.reshape(-1, 1) + np.array([0, 1, 3, 4])]
    return (others * slopes.op("Unsqueeze", [1])).sum().max()


def _look_like_heartbeats(signal: Tensor, r_peaks: Tensor) -> Tensor:
    wave = signal.moving_mean(_MAINS_PERIODS[0]).moving_mean(_MAINS_PERIODS[1])
    wave -= wave.moving_mean(_BASELINE)
    height = abs(wave.around(r_peaks, within(_TOP_REACH))).max()
    centres = r_peaks.clip(_BACKGROUND_REACH, signal.size - 1 - _BACKGROUND_REACH)
    background = abs(wave.around(centres, within(_BACKGROUND_REACH, 2))).median()
    recurs = (height > _VISIBLE * background) & (_likeness(wave, r_peaks) > _ALIKE)

    qrs = signal.around(r_peaks, within(_QRS_REACH)) - signal[r_peaks].reshape(-1, 1)
    before, after = qrs.part(0, _QRS_REACH, axis=1), qrs.part(_QRS_REACH, axis=1)
    returned = before.max().at_most(after.max()).at_least(0 - before.min().at_least(after.min()))
    swing = qrs.max() - qrs.min()
    changes = (~qrs.part(1, axis=1).equals(qrs.part(0, -1, axis=1))).cast(FLOAT).sum()
    return (
        ((height > _TALL * background) | recurs)
        & (returned > _LEAST_RETURN * swing)
        & (height > _LEAST_HEIGHT * swing)
        & (changes >= _FEWEST_CHANGES)
        & (r_peaks > _EDGE)
        & (r_peaks < signal.size - _EDGE)
    )


def are_heartbeats(signal: Tensor, r_peaks: Tensor) -> Tensor:
    passed = _look_like_heartbeats(signal, r_peaks).cast(FLOAT)
    beats = signal.graph.op("Range", 1, r_peaks.size + 1, 1)
    neighbours = within(_NEIGHBOURS)
    passes = passed.padded(1, 1, 0).around(beats, neighbours).sum()
    tested = (0 * passed + 1).padded(1, 1, 0).around(beats, neighbours).sum()
    # With a pass on each side, a stretch of ECG does not vouch for the noise that follows it.
    before, after = (
        passed.padded(1, 1, 1).around(beats, side * np.arange(_CLOSE_NEIGHBOURS + 1)).max() > 0
        for side in (-1, 1)
    )
    return (passes >= (_ENOUGH_SHARE * tested).at_most(_ENOUGH_PASSES)) & before & after

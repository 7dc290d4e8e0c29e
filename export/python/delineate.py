"""Delineate one lead with numpy and ONNX Runtime alone, as ../README.md describes.

Usage: python delineate.py MODEL.onnx SAMPLES.txt [FS]
With screen.onnx beside the model, it also tells where the signal is no ECG.
"""

import json
import os
import re
import sys
from math import inf, isnan, log, nan
from pathlib import Path

import numpy as np

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
import onnxruntime

COLUMNS = (
    "p_onset,p_peak,p_offset,qrs_onset,q_peak,r_peak,s_peak,qrs_offset,t_onset,t_peak,t_offset"
)
Wave = dict[str, float]


def resample(samples: np.ndarray, step: float) -> np.ndarray:
    """Every `step`-th sample, by a windowed sinc."""
    width = max(step, 1.0)
    at = np.arange(int((len(samples) - 1) / step) + 1) * step
    total, weights = np.zeros(len(at)), np.zeros(len(at))
    for tap in range(-int(12 * width), int(12 * width) + 1):
        distance = (at.astype(int) + tap - at) / width
        weight = np.sinc(distance) * np.cos(np.pi * distance / 26) ** 2
        total += weight * samples.take(at.astype(int) + tap, mode="clip")
        weights += weight
    return total / weights


def find_waves(logits: np.ndarray, kind: int, rules: dict) -> list[Wave]:
    logit, heat, end = logits[:, kind], logits[:, 3 + kind], len(logits)
    runs: list[list[int]] = []
    for at in np.flatnonzero(logit > 0).tolist():
        if runs and at - runs[-1][1] <= rules["bridge_samples"]:
            runs[-1][1] = at + 1
        else:
            runs.append([at, at + 1])
    waves = []
    for start, stop in runs:
        odds = np.dot(rules["calibration"][kind], [logit[start:stop].mean(), log(stop - start), 1])
        confidence, top = 0.5 + 0.5 * np.tanh(odds / 2), start + int(heat[start:stop].argmax())
        too_long = stop - start > rules["longest_wave_samples"]
        if too_long or confidence < rules["min_confidence"] or top in (0, end - 1):
            continue
        onset, offset = (
            at - 1 + logit[at - 1] / (logit[at - 1] - logit[at]) if 0 < at < end else nan
            for at in (start, stop)
        )
        curvature = min(heat[top - 1] - 2 * heat[top] + heat[top + 1], -1e-6)
        peak = top + np.clip((heat[top - 1] - heat[top + 1]) / (2 * curvature), -0.5, 0.5)
        peak = np.fmin(np.fmax(peak, onset), offset)
        waves.append({"onset": onset, "peak": peak, "offset": offset, "confidence": confidence})
    return waves


def q_and_s(clean: np.ndarray, qrs: Wave, rules: dict) -> list[float]:
    peak, found = round(qrs["peak"]), []
    bounds = [peak if isnan(qrs[end]) else round(qrs[end]) for end in ("onset", "offset")]
    height = clean[peak] - clean[bounds].mean()
    for bound, side in zip(bounds, (-1, 1), strict=True):
        at = peak + side * np.minimum(np.arange(rules["q_s_reach_samples"]) + 1, abs(bound - peak))
        depth = (clean[bound] - clean[at]) * np.sign(height)
        found.append(
            at[depth.argmax()] if depth.max() > rules["q_s_min_depth"] * abs(height) else nan
        )
    return found


def supported(p_waves: list[Wave], beats: list[Wave], rules: dict) -> list[Wave]:
    peaks, kept = [np.array([wave["peak"] for wave in waves]) for waves in (p_waves, beats)], []
    for p in p_waves:
        window = p["peak"] + np.array([-1, 1]) * rules["neighbour_samples"]
        other_p, other_beats = (np.ptp(at.searchsorted(window)) - 1 for at in peaks)
        lacking = max(other_beats - other_p, 0) / max(other_beats, 1)
        odds_for = p["confidence"] * np.exp(-rules["isolated_p_penalty"] * lacking)
        if odds_for / (odds_for + 1 - p["confidence"]) >= rules["min_confidence"]:
            kept.append(p)
    return kept


def clipped(wave: Wave | None, low: float, high: float) -> list[float]:
    """A wave's three points, kept between the QRS complexes on either side."""
    if wave is None or not low < wave["peak"] < high:
        return [nan] * 3
    return np.clip([wave["onset"], wave["peak"], wave["offset"]], low, high).tolist()


def decode(logits: np.ndarray, clean: np.ndarray, rules: dict) -> np.ndarray:
    p_waves, found, t_waves = (find_waves(logits, kind, rules) for kind in range(3))
    beaten = {
        k if a["confidence"] < b["confidence"] else k + 1
        for k, (a, b) in enumerate(zip(found, found[1:], strict=False))  # noqa: RUF007
        if b["peak"] - a["peak"] < rules["refractory_samples"]
    }
    beats = [qrs for k, qrs in enumerate(found) if k not in beaten]
    p_waves = supported(p_waves, beats, rules)
    beats = [{"peak": -inf, "offset": -inf}, *beats, {"onset": inf, "peak": inf}]
    p_peaks, t_peaks = (np.array([wave["peak"] for wave in waves]) for waves in (p_waves, t_waves))
    rows = []
    for before, qrs, after in zip(beats, beats[1:], beats[2:], strict=False):
        r = qrs["peak"]
        earliest = max(before["peak"], r - rules["longest_p_to_r_samples"])
        latest = min(after["peak"], r + rules["longest_r_to_t_samples"])
        p = p_waves[slice(*p_peaks.searchsorted([earliest, r]))]
        t = t_waves[slice(*t_peaks.searchsorted([r, latest]))]
        best_t = max(t, key=lambda wave: wave["confidence"], default=None)
        q, s = q_and_s(clean, qrs, rules)
        rows.append(
            [
                *clipped(p[-1] if p else None, before["offset"], qrs["onset"]),
                *(qrs["onset"], q, r, s, qrs["offset"]),
                *clipped(best_t, qrs["offset"], after["onset"]),
            ]
        )
    for before, row in zip(rows, rows[1:], strict=False):  # noqa: RUF007
        if before[10] > row[0] and before[9] < row[1]:  # A T wave meets the next P wave halfway.
            before[10] = row[0] = min(max((before[10] + row[0]) / 2, before[9]), row[1])
    return np.array(rows).reshape(-1, 11)


def unreadable(screen: Path, logits: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """For each 32 samples, whether they are noise or ventricular fibrillation."""
    at = np.minimum(np.arange(-(-len(clean) // 32) * 32), len(clean) - 1).reshape(-1, 8)
    rows = np.hstack([clean[at], logits[at][:, :, [0, 1, 2, 4]].max(axis=1)])
    session = onnxruntime.InferenceSession(screen, providers=["CPUExecutionProvider"])
    odds = session.run(None, {"rows": rows[None]})[0][0]
    return np.logaddexp(odds[:, 0], odds[:, 1]) > 0


def delineate(model: str, samples: np.ndarray, fs: float) -> np.ndarray:
    """A row of `COLUMNS` for each beat, in samples at `fs`. NaN is absent."""
    session = onnxruntime.InferenceSession(model, providers=["CPUExecutionProvider"])
    metadata = json.loads(session.get_modelmeta().custom_metadata_map["ecgnet"])
    if metadata["method"] != "unet" or metadata["format_version"] > 2:
        raise ValueError("this program runs unet models of formats 1 and 2")
    if samples.ndim != 1 or len(samples) < fs or not np.isfinite(samples).all():
        raise ValueError("give one column of at least a second, without gaps")
    step = fs / metadata["preprocessing"]["fs"]
    signal = samples - samples[0] if step == 1 else resample(samples - samples[0], step)
    logits, clean = session.run(None, {"signal": signal[None].astype(np.float32)})
    beats, screen = (
        decode(logits[0].astype(float), clean[0], metadata["decoding"]),
        Path(model).with_name("screen.onnx"),
    )
    if screen.is_file():
        bad = unreadable(screen, logits[0], clean[0])
        if bad.mean() > 0.5:
            raise ValueError(f"{100 * bad.mean():.0f} % of this signal is no ECG")
        beats = beats[~bad[(beats[:, 5] // 32).astype(int)]]
    return np.round(beats * step)


def read_column(path: str, fs: float = 250) -> np.ndarray:
    """One number a line, after any header. It warns if that states another rate than `fs`."""
    lines = [
        line for line in Path(path).read_text(encoding="utf-8-sig").splitlines() if line.strip()
    ]
    first = next((k for k, line in enumerate(lines) if line.strip()[0] in "+-.0123456789"), 0)
    rates = re.findall(r"(?i)(\d{3,}(?:\.\d+)?)\s*(?:hz|hertz)", "\n".join(lines[:first]))
    if rates and all(abs(float(rate) - fs) > 0.01 * fs for rate in rates):
        print(f"Warning: the file states {rates[0]} Hz, but {fs:g} Hz is used.", file=sys.stderr)
    return np.array(lines[first:], dtype=float)


def print_points(points: np.ndarray) -> None:
    print(COLUMNS)
    for row in points:
        print(",".join("" if isnan(at) else str(int(at)) for at in row))


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    try:
        fs = float([*sys.argv, 250][3])
        points = delineate(sys.argv[1], read_column(sys.argv[2], fs), fs)
    except (OSError, ValueError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    print_points(points)

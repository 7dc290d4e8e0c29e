"""Run the live network's streaming form chunk by chunk, with numpy and ONNX Runtime alone.

Usage: python live.py MODEL.stream.onnx SAMPLES.txt
The samples are at 250 Hz.
"""

import json
import sys
from collections.abc import Iterator

import numpy as np
from delineate import decode, onnxruntime, print_points, read_column


def stream(
    session: onnxruntime.InferenceSession, metadata: dict, samples: np.ndarray
) -> Iterator[list[np.ndarray]]:
    """Yield `logits`, `clean`, `no_ecg` and `swing` for each stride of samples, in their order."""
    stride, delay = (metadata["preprocessing"][f"{name}_samples"] for name in ("stride", "delay"))
    # The outputs are late, so the last sample is held until they have caught up.
    held = np.pad(samples - samples[0], (0, delay + -len(samples) % stride), "edge")
    state = np.zeros((1, metadata["state_size"]), np.float32)
    for number, chunk in enumerate(held.astype(np.float32).reshape(-1, 1, stride)):
        *outputs, state = session.run(None, {"signal": chunk, "state": state})
        if number * stride >= delay:
            yield [output[0] for output in outputs]


def flag_no_ecg(strides: list[list[np.ndarray]], rules: dict) -> np.ndarray:
    flags, is_up, beat_swing, pause_until = [], False, 0.0, 0
    for frame, (logits, _, [no_ecg], [swing]) in enumerate(strides):
        is_up = no_ecg > rules["lower_logit" if is_up else "raise_logit"]
        if is_up and swing < rules["quiet_share"] * beat_swing:
            pause_until = frame + rules["pause_frames"]
        is_up = is_up and frame >= pause_until
        if logits[:, 1].max() > 0 and no_ecg <= rules["lower_logit"]:
            counted = min(swing, rules.get("largest_rise", 2) * beat_swing) or swing
            beat_swing += rules["beat_weight"] * (counted - beat_swing)
        flags.append(is_up or swing == 0)
    return np.array(flags)


def delineate(model: str, samples: np.ndarray) -> np.ndarray:
    """Return a row of points for each beat. NaN is absent."""
    session = onnxruntime.InferenceSession(model, providers=["CPUExecutionProvider"])
    metadata = json.loads(session.get_modelmeta().custom_metadata_map["ecgnet"])
    if "state_size" not in metadata or metadata["format_version"] > 2:
        raise ValueError("this program runs streaming forms of formats 1 and 2")
    if samples.ndim != 1 or len(samples) < 250 or not np.isfinite(samples).all():
        raise ValueError("give one column of at least a second, without gaps")
    strides = list(stream(session, metadata, samples))
    if (flags := flag_no_ecg(strides, metadata["flag"])).mean() > 0.5:
        raise ValueError(f"{100 * flags.mean():.0f} % of this signal is no ECG")
    logits, clean = (np.concatenate([own[k] for own in strides])[: len(samples)] for k in (0, 1))
    beats = decode(logits.astype(float), clean, metadata["decoding"]).round()
    return beats[~flags[beats[:, 5].astype(int) // metadata["preprocessing"]["stride_samples"]]]


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        print_points(delineate(sys.argv[1], read_column(sys.argv[2])))
    except (OSError, ValueError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)

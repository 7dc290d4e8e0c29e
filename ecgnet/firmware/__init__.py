"""`ecgnet export --c`: a network as C99 that needs no library and no heap."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.assess.screening import FRAME, NOISE, VF
from ecgnet.core.files import write_text
from ecgnet.datasets.simulator import simulate
from ecgnet.errors import InputError, warn
from ecgnet.firmware import graphs
from ecgnet.firmware.live import layers_of
from ecgnet.firmware.source import c_function
from ecgnet.networks.chunks import STEP, decoding_of, run_unet, whole_strides
from ecgnet.networks.decode import _LEAST_DOUBT, _LEAST_MOMENT
from ecgnet.networks.live_input import _REACH_PERIODS, _windowed_sinc
from ecgnet.networks.model import Model, load_model, streaming_form
from ecgnet.networks.no_ecg import FlagRules

_MOST_REJECTED_SHARE = 0.05
_KERNEL_ENTRIES_A_PERIOD = 16
_PACKAGE = Path(__file__).parents[1]
_WRITTEN_BY_HAND = next(p for p in (_PACKAGE / "c", _PACKAGE.parent / "export/c") if p.is_dir())


def _resampler() -> dict[str, Any]:
    """Return one side of the kernel that the package resamples a live signal with."""
    periods = np.arange(_REACH_PERIODS * _KERNEL_ENTRIES_A_PERIOD + 1) / _KERNEL_ENTRIES_A_PERIOD
    return {
        "kernel_periods": _REACH_PERIODS,
        "kernel_entries_a_period": _KERNEL_ENTRIES_A_PERIOD,
        "kernel": _windowed_sinc(periods).round(6).tolist(),
    }


def _header(model: Model, constants: Mapping[str, Any], signatures: Iterable[str] = ()) -> str:
    stride = model.metadata["preprocessing"]["stride_samples"]
    # An older model's metadata lacks the newer constants, which then have their defaults.
    decoding = asdict(decoding_of(model))
    decoding |= {"least_doubt": _LEAST_DOUBT, "least_moment": _LEAST_MOMENT}
    constants = {"stride": stride, **constants, **decoding, **_resampler()}
    lines = [
        "/* Written by `ecgnet export --c`. Scratch, skips and state are in floats. */",
        "#ifndef ECGNET_MODEL_H",
        "#define ECGNET_MODEL_H",
        "",
        *(
            f"#define ECGNET_{name.upper()} {json.dumps(value).replace('[', '{').replace(']', '}')}"
            for name, value in constants.items()
        ),
        "",
        *(f"{signature};" for signature in signatures),
        "",
        "#endif",
    ]
    return "\n".join(lines) + "\n"


def _sources_in(folder: Path) -> dict[str, str]:
    return {path.name: path.read_text() for path in sorted(folder.glob("*.[ch]"))}


def _accepts_a_clean_ecg(screen: Model, unet: Model) -> bool:
    """The screen has learnt from the shipped U-Net, and may misread the logits of another."""
    steps = run_unet(simulate(30, unet.fs, seed=0)[0].signal[:, 0], unet).steps
    logits = screen.run(whole_strides(steps, FRAME // STEP)[None])[0][0]
    return bool(np.mean(np.logaddexp(logits[:, NOISE], logits[:, VF]) > 0) < _MOST_REJECTED_SHARE)


def _unet_sources(unet: Model) -> dict[str, str]:
    screen = load_model(None, "screen")
    parts, checks = graphs.parts_of(unet, screen), _accepts_a_clean_ecg(screen, unet)
    functions = {name: c_function(f"ecgnet_{name}", graph) for name, graph in parts.items()}
    constants = {
        "window": graphs.WINDOW,
        "tile": graphs.TILE,
        "screened": graphs.SCREENED,
        "checks_for_no_ecg": int(checks),
        "channels": functions["encode"].outputs[-1][1],
        **{f"skip{k}": functions["encode"].sizes[k] for k in range(graphs.SKIPS)},
        **{f"{name}_scratch": function.scratch for name, function in functions.items()},
    }
    if not checks:
        warn(
            "the check for no ECG rejects a clean ECG with this model, and so is turned off; "
            "fine-tune the shipped U-Net instead, or use a unet_live model"
        )
    elif unet.path.read_bytes() != load_model(None, "unet").path.read_bytes():
        warn(
            "the check for no ECG learnt from the shipped U-Net's outputs; try it on your own "
            "recordings, as a model far from that one can make it reject a good signal"
        )
    texts = {f"ecgnet_{name}.c": function.source for name, function in functions.items()}
    signatures = [function.signature for function in functions.values()]
    return texts | {"ecgnet_model.h": _header(unet, constants, signatures)}


def _live_sources(model: Model) -> dict[str, str]:
    form = streaming_form(model)
    (layers, constants), metadata = layers_of(form), form.metadata
    constants |= {name: metadata[name] for name in ("state_size", "settle_samples")}
    constants |= {"delay_samples": metadata["preprocessing"]["delay_samples"]}
    header = _header(form, constants | metadata["layout"] | asdict(FlagRules(**metadata["flag"])))
    generated = {"ecgnet_layers.c": layers, "ecgnet_model.h": header}
    return generated | _sources_in(_WRITTEN_BY_HAND / "live")


def export_c(unet: Model, folder: Path) -> list[Path]:
    """Write the library for a unet_live model, or a unet model and the screen. Return its files."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give --c a folder")
    if folder.resolve() in (_WRITTEN_BY_HAND.resolve(), _WRITTEN_BY_HAND.resolve() / "live"):
        raise InputError(f"{folder} holds the library's own sources; give --c another folder")
    is_live = unet.method == "unet_live"
    if (folder / ("ecgnet_encode.c" if is_live else "ecgnet_layers.c")).exists():
        raise InputError(f"{folder} holds the library of another network; give --c another folder")
    texts = _sources_in(_WRITTEN_BY_HAND) | (_live_sources if is_live else _unet_sources)(unet)
    for name, text in texts.items():
        write_text(folder / name, text)
    return [folder / name for name in texts]

"""`ecgnet export --c`: the default network as C99 that needs no library and no heap."""

import json
from pathlib import Path

from ecgnet.core.files import write_text
from ecgnet.errors import InputError, warn
from ecgnet.firmware import graphs
from ecgnet.firmware.source import Function, c_function
from ecgnet.networks.model import Model, load_model

_PACKAGE = Path(__file__).parents[1]
_WRITTEN_BY_HAND = next(p for p in (_PACKAGE / "c", _PACKAGE.parent / "export/c") if p.is_dir())


def _header(unet: Model, functions: dict[str, Function]) -> str:
    decoding, encode = unet.metadata["decoding"], functions["encode"]
    constants = {
        "window": graphs.WINDOW,
        "tile": graphs.TILE,
        "screened": graphs.SCREENED,
        "stride": unet.metadata["preprocessing"]["stride_samples"],
        "channels": encode.outputs[-1][1],
        **{f"skip{k}": encode.sizes[k] for k in range(graphs.SKIPS)},
        **{f"{name}_scratch": function.scratch for name, function in functions.items()},
        **decoding,
    }
    lines = [
        "/* Written by `ecgnet export --c`. Scratch and skips are in floats. */",
        "#ifndef ECGNET_MODEL_H",
        "#define ECGNET_MODEL_H",
        "",
        *(
            f"#define ECGNET_{name.upper()} {json.dumps(value).replace('[', '{').replace(']', '}')}"
            for name, value in constants.items()
        ),
        "",
        *(f"{function.signature};" for function in functions.values()),
        "",
        "#endif",
    ]
    return "\n".join(lines) + "\n"


def export_c(unet: Model, folder: Path) -> list[Path]:
    """Write the library for `unet` and the shipped screen, and return its files."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give --c a folder")
    if folder.resolve() == _WRITTEN_BY_HAND.resolve():
        raise InputError(f"{folder} holds the library's own sources; give --c another folder")
    parts = graphs.parts_of(unet, load_model(None, "screen"))
    functions = {name: c_function(f"ecgnet_{name}", graph) for name, graph in parts.items()}
    texts = {f"ecgnet_{name}.c": function.source for name, function in functions.items()}
    texts["ecgnet_model.h"] = _header(unet, functions)
    texts |= {path.name: path.read_text() for path in sorted(_WRITTEN_BY_HAND.glob("*.[ch]"))}
    for name, text in texts.items():
        write_text(folder / name, text)
    if unet.path.read_bytes() != load_model(None, "unet").path.read_bytes():
        warn(
            "the check for no ECG learnt from the shipped U-Net's outputs; try it on your own "
            "recordings, as a model far from that one can make it reject a good signal"
        )
    return [folder / name for name in texts]

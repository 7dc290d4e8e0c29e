"""`ecgnet train`, `ecgnet crossval` and `ecgnet export`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ecgnet.cli.console import names, print_table
from ecgnet.errors import InputError, import_extra


def _launch(task: str, arguments: list[str]) -> None:
    function = getattr(import_extra(f"ecgnet.training.job.{task}", "train"), task)
    import_extra("ecgnet.training.job.config", "train").launch(function, task, arguments)


def train(context: typer.Context) -> None:
    """Train a network. Takes Hydra overrides, as in: experiment=unet seed=1

    The experiments are segmenter and regressor, for your own network; unet, unet_live, screen,
    sift, rhythm, unet_short, finetune, finetune_live, paper, paper_cpu and smoke.
    A run that was killed goes on where it stopped.
    `--cfg job` prints the whole config.
    """
    _launch("train", context.args)


def crossval(context: typer.Context) -> None:
    """Cross-validate by subject, and write a report. Takes Hydra overrides, as `train` does.

    For folds as separate jobs, add: --multirun hydra/launcher=local 'fold=range(10)'
    """
    _launch("crossval", context.args)


def _export_c(source: str | None, folder: Path) -> None:
    firmware = import_extra("ecgnet.firmware", "c")
    from ecgnet.delineators import DELINEATORS
    from ecgnet.networks.model import load_model, open_model

    source = source or "unet"
    with tempfile.TemporaryDirectory() as scratch:
        if source in DELINEATORS and not Path(source).exists():
            model = load_model(None, source)
        elif Path(source).suffix == ".ckpt":
            import_extra("ecgnet.training.export", "train").export(
                Path(source), Path(scratch) / "model.onnx"
            )
            model = open_model(scratch)
        else:
            model = open_model(source)
        if "network" in model.metadata:
            raise InputError(
                f"{source} is a {model.metadata['network']}, and --c writes only ecgnet's U-Nets; "
                "give its ONNX file to a compiler for your device"
            )
        print(f"{folder}: {len(firmware.export_c(model, folder))} files; start at ecgnet.h")


def export(
    source: Annotated[
        str | None,
        Argument(
            help="A run's folder or model.ckpt; for --int8 and --c also an .onnx file, "
            "unet or unet_live."
        ),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The .onnx file to write.")
    ] = None,
    int8: Annotated[bool, Option("--int8", help="Quantise, and print what that changes.")] = False,
    data: Annotated[
        list[str] | None,
        Option(help="For --int8: a database, a folder, or simulated. Default: ludb."),
    ] = None,
    c: Annotated[
        Path | None, Option("--c", help="Write C99 for a microcontroller into this folder.")
    ] = None,
) -> None:
    """Write a trained network as ONNX or as C.

    The ONNX file is checked against PyTorch.
    A unet_live model also gets its streaming form, as NAME.stream.onnx.
    """
    if c is not None:
        if output or int8 or data:
            raise InputError(
                "--c writes a folder of its own, in floats; drop -o, --int8 and --data"
            )
        _export_c(source, c)
        return
    if source is None:
        raise InputError("name the run to export, or give --c DIR for the shipped model as C")
    exporter = import_extra("ecgnet.training.export", "train")
    from ecgnet.datasets.sources import open_source
    from ecgnet.delineators import DELINEATORS
    from ecgnet.networks.model import load_model, open_model
    from ecgnet.training.export.quantise import quantise
    from ecgnet.writers import refuse_overwrite

    path, shipped = Path(source), source in DELINEATORS and not Path(source).exists()
    exported = shipped or path.suffix == ".onnx"
    if exported and not int8:
        raise InputError(f"{source} is exported already; give a run's folder, or add --int8")
    stem = path / "model" if path.is_dir() else path.with_suffix("")
    output = output or Path(f"{stem}{'.int8' if int8 else ''}.onnx")
    refuse_overwrite(output, [path, path / "model.ckpt"])
    if not int8:
        print(f"{output}: differs from torch by at most {exporter.export(path, output):.1e}")
        return
    entries = [entry for name in names(data) or ["ludb"] for entry in open_source(name)]
    with tempfile.TemporaryDirectory() as scratch:
        if not exported:
            path = Path(scratch) / "model.onnx"
            exporter.export(Path(source), path)
        print_table(
            quantise(load_model(None, source) if shipped else open_model(path), entries, output), 2
        )
    print(output)

"""`ecgnet train`, `ecgnet crossval` and `ecgnet export`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from ecgnet.cli.console import names, print_table
from ecgnet.errors import InputError, import_extra

if TYPE_CHECKING:
    from ecgnet.networks.model import Model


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


@contextmanager
def _opened(source: str) -> Iterator["Model"]:
    """Yield the model of a name, a file or a run. Only a checkpoint needs PyTorch."""
    from ecgnet.delineators import DELINEATORS
    from ecgnet.networks.model import load_model, open_model

    path = Path(source)
    is_unexported = (path / "model.ckpt").is_file() and not (path / "model.onnx").is_file()
    if source in DELINEATORS and not path.exists():
        yield load_model(None, source)
    elif path.suffix == ".ckpt" or is_unexported:
        with tempfile.TemporaryDirectory() as scratch:
            exporter = import_extra("ecgnet.training.export", "train")
            exporter.export(path, Path(scratch) / "model.onnx")
            yield open_model(scratch)
    else:
        yield open_model(source)


def _export_c(source: str, folder: Path) -> None:
    firmware = import_extra("ecgnet.firmware", "c")
    with _opened(source) as model:
        if "network" in model.metadata:
            raise InputError(
                f"{source} is a {model.metadata['network']}, and --c writes only ecgnet's U-Nets; "
                "give its ONNX file to a compiler for your device"
            )
        print(f"{folder}: {len(firmware.export_c(model, folder))} files; start at ecgnet.h")


def _named_after(source: Path, suffix: str) -> Path:
    return Path(f"{source / 'model' if source.is_dir() else source.with_suffix('')}{suffix}")


def _export_pipeline(source: str, output: Path | None) -> None:
    pipeline = import_extra("ecgnet.firmware._pipeline", "c")
    from ecgnet.writers import refuse_overwrite

    with _opened(source) as model:
        output = output or _named_after(Path(source), ".pipeline.onnx")
        refuse_overwrite(output, [model.path, Path(source), Path(source) / "model.ckpt"])
        pipeline.export_pipeline(model, output)
    print(output)


def export(
    source: Annotated[
        str | None,
        Argument(
            help="A run's folder or model.ckpt; for --int8, --c and --pipeline also an .onnx "
            "file, or unet, unet_live or cnn."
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
    pipeline: Annotated[
        bool,
        Option(
            "--pipeline",
            help="For a cnn or regressor: one graph from raw samples to R peaks and points.",
        ),
    ] = False,
) -> None:
    """Write a trained network as ONNX or as C.

    The ONNX file is checked against PyTorch.
    A unet_live model also gets its streaming form, as NAME.stream.onnx.
    """
    if pipeline:
        if c or int8 or data:
            raise InputError("--pipeline wraps a model as it is; drop --c, --int8 and --data")
        _export_pipeline(source or "cnn", output)
        return
    if c is not None:
        if output or int8 or data:
            raise InputError(
                "--c writes a folder of its own, in floats; drop -o, --int8 and --data"
            )
        _export_c(source or "unet", c)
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
        raise InputError(
            f"{source} is exported already; give a run's folder, or add --int8, --c or --pipeline"
        )
    output = output or _named_after(path, ".int8.onnx" if int8 else ".onnx")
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

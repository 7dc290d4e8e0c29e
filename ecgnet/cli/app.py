"""The commands, and how their errors reach the user."""

import os
import sys
import warnings
from typing import Annotated, Any, NoReturn

import typer

from ecgnet import __version__
from ecgnet.cli import _compare, data, delineate, evaluate, labels, report, train
from ecgnet.cli.console import heed_interrupts, was_interrupted
from ecgnet.errors import EcgnetError, EcgnetWarning

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
_INTERRUPTED = 130  # The exit status of a program that Ctrl-C ended.
_HYDRA = {"allow_extra_args": True, "ignore_unknown_options": True}

app.command()(delineate.demo)
app.command()(delineate.delineate)
app.command()(report.report)
app.command()(labels.labels)
app.command(context_settings=_HYDRA)(train.train)
app.command(context_settings=_HYDRA)(train.crossval)
app.command()(_compare.compare)
app.command()(train.export)
app.command()(evaluate.evaluate)
app.command()(evaluate.stress)
app.add_typer(data.app, name="data")


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Finds the P, QRS and T waves of an ECG, and the intervals between them.

    Start with `ecgnet demo`. `ecgnet COMMAND --help` lists a command's options.
    """
    if version or context.invoked_subcommand is None:
        print(f"ecgnet {__version__}" if version else context.get_help())
        raise typer.Exit


def _fail(message: str) -> NoReturn:
    line = "".join(filter(str.isprintable, " ".join(message.split())))
    print(f"ecgnet: {line}", file=sys.stderr)
    sys.exit(2)


def main() -> None:
    usual, shown = warnings.formatwarning, set()

    def one_line(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> str:
        if not issubclass(category, EcgnetWarning):
            return usual(message, category, *where, **more)
        is_new = str(message) not in shown  # Each fold and each stage reads the labels again.
        shown.add(str(message))
        return f"ecgnet: warning: {message}\n" if is_new else ""

    warnings.formatwarning = one_line
    heed_interrupts()
    try:
        code = app(prog_name="ecgnet", standalone_mode=False)
        sys.exit(_INTERRUPTED if was_interrupted() else code)
    except BrokenPipeError:  # The reader of our output, such as `head`, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (EcgnetError, OSError) as error:
        if was_interrupted():
            sys.exit(_INTERRUPTED)
        _fail(str(error))
    except (typer.Abort, KeyboardInterrupt):
        sys.exit(_INTERRUPTED)
    except Exception as error:
        if not hasattr(error, "format_message"):  # Only the parser's own errors have it.
            raise
        _fail(f"{error.format_message()} See --help.")

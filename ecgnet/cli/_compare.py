"""`ecgnet compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecgnet.cli.console import print_table, say
from ecgnet.errors import InputError, collected_warnings, warn


def compare(
    runs: Annotated[
        list[Path],
        Argument(
            help="Folders of `ecgnet crossval`, or of its sweeps. The first is the reference."
        ),
    ],
    output: Annotated[
        Path, Option("--output", "-o", help="A folder for the report, CSV and LaTeX.")
    ] = Path("runs/comparison"),
    protocol: Annotated[
        str, Option(help="The scoring rules: strict, hssayeni or best_lead.")
    ] = "strict",
) -> None:
    """Compare finished cross-validations.

    Runs that differ only in their seeds count as one method.
    """
    from ecgnet.evaluation import _comparison
    from ecgnet.reports._comparison_report import readable, write_comparison
    from ecgnet.reports.page import heading_of

    if (output / "run.json").exists():
        raise InputError(f"{output} is a run, whose report would be lost; give -o another folder")
    with collected_warnings() as doubts:
        found = [run for folder in runs for run in _comparison.find_runs(folder)]
        methods = _comparison.by_method(found)
        tables = _comparison.compare(methods, protocol)
    if len({frozenset(str(run.tested) for run in own) for own in methods.values()}) > 1:
        doubts.append(
            "the methods have different folds, which adds to their differences; "
            "give them the same folds= and split_seed="
        )
    if len(methods) > 1 and min(map(len, methods.values())) == 1:
        doubts.append("a method has one seed, so its intervals leave out the chance in training")
    for message in doubts:
        warn(message)
    write_comparison(tables, protocol, output, doubts)
    shown = readable(tables)
    print_table(shown["summary"].rename(columns=heading_of), 2)
    if "differences" in shown:
        print("\nDifferences, with 95 % confidence intervals:")
        print_table(shown["differences"].rename(columns=heading_of), 2)
    say(f"Wrote {output / 'report.html'}")

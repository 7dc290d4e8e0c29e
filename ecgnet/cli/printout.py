"""Prints the summary of one recording."""

from ecgnet.cli.console import print_table
from ecgnet.core.lead_names import standard_order
from ecgnet.reports.wording import findings, headline
from ecgnet.results.delineation import Delineation


def print_result(result: Delineation) -> None:
    for line in filter(None, headline(result)):
        print(*(f"{name} {value}" for name, value in line), sep="   ")
    print(*findings(result), sep="\n")
    recording = f"{result.samples / result.fs:.1f} s at {result.fs:g} Hz"
    print(f"\n{recording}, delineated by {result.method}. Medians of each lead:")
    print_table(result.summary.iloc[standard_order(result.leads)], 0, quality=2)

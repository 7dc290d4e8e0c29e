"""Helpers that turn the committed scores into Markdown tables."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import pandas as pd
from common import RESULTS

from ecgnet.evaluation.scores import load_scores

Rows = Iterator[Sequence[Any]]
MAKERS: dict[str, Callable[[], Rows]] = {}


def maker(function: Callable[[], Rows]) -> Callable[[], Rows]:
    """Registers a function that yields the header and the rows of the table of its name."""
    MAKERS[function.__name__] = function
    return function


@cache
def scores(file: str, table: str) -> pd.DataFrame:
    return load_scores(RESULTS / f"{file}.json")[0][table]


def where(table: pd.DataFrame, **values: Any) -> pd.DataFrame:
    return table[(table[list(values)] == pd.Series(values)).all(axis=1)]


def one(table: pd.DataFrame, **values: Any) -> Any:
    [row] = where(table, **values).itertuples()
    return row


def spread(mean: float, sd: float, decimals: int = 2) -> str:
    return f"{mean:.{decimals}f} ± {sd:.{decimals}f}"


def render(name: str) -> str:
    head, *rows = (
        [f"{c:.2f}" if isinstance(c, float) else str(c) for c in r] for r in MAKERS[name]()
    )
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *rows))

"""Tables of scores as a reader wants them: in words, with each spread beside its figure."""

import re

import pandas as pd

from ecgnet.core.waves import POINTS
from ecgnet.reports.page import cell_text, heading_of

POINT_NAMES = {point: f"{point.split('_')[0].upper()} {point.split('_')[1]}" for point in POINTS}
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "±": r"$\pm$",
    "–": "--",
}


def with_point_names(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(point=table["point"].replace(POINT_NAMES)) if "point" in table else table


def _with_limits(value: float, low: float, high: float) -> str:
    return "–" if pd.isna(value) else f"{value:z.2f} ({cell_text(low, 2)} to {cell_text(high, 2)})"


def with_intervals(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """From rows of `figure`, `value`, `low` and `high` to a column of text for each figure."""
    text = list(map(_with_limits, rows["value"], rows["low"], rows["high"]))
    wide = rows.assign(text=text).pivot(index=keys, columns="figure", values="text")
    return rows[keys].drop_duplicates().join(wide, on=keys).fillna("–")


def difference_table(rows: pd.DataFrame, reference: str = "reference") -> pd.DataFrame:
    """`reference` is the column of the method that is subtracted."""
    name = "method minus reference"
    rows = rows.assign(**{name: rows["method"] + " minus " + rows[reference]})
    return with_point_names(with_intervals(rows, [name, "point"] if "point" in rows else [name]))


def with_spreads(table: pd.DataFrame) -> pd.DataFrame:
    """Join each column with the one of its SD, whose name ends in `_sd`."""
    spreads = [name for name in table if name.endswith("_sd")]
    joined = {
        name[:-3]: [
            cell_text(mean, 2) + ("" if pd.isna(sd) else f" ± {sd:.2f}")
            for mean, sd in zip(table[name[:-3]], table[name], strict=True)
        ]
        for name in spreads
    }
    return with_point_names(table.assign(**joined).drop(columns=spreads))


def _escaped(text: str) -> str:
    plain = "".join(_LATEX.get(character, character) for character in text)
    return re.sub(r"(?<![\w.-])-(?=\d)", "$-$", plain)


def as_latex(table: pd.DataFrame, caption: str, label: str) -> str:
    """Return a table for the package booktabs."""
    cells = [[cell_text(value, 2) for value in row] for row in table.astype(object).to_numpy()]
    head, *rows = (
        " & ".join(map(_escaped, row)) + r" \\" for row in (map(heading_of, table), *cells)
    )
    columns = "".join(
        "l" if name.startswith("method") or name == "point" else "r" for name in table
    )
    lines = [
        *(r"\begin{table}", r"\centering\small", rf"\caption{{{_escaped(caption)}}}"),
        *(rf"\label{{tab:{label}}}", rf"\begin{{tabular}}{{{columns}}}"),
        *(r"\toprule", head, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", r"\end{table}"),
    ]
    return "\n".join(lines) + "\n"

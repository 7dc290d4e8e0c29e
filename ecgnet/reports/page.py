"""One self-contained HTML page of headings, text, tables and pictures."""

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from ecgnet import __version__
from ecgnet.files import write_text

_HEADINGS = {
    "se": "Se, %",
    "ppv": "PPV, %",
    "f1": "F1, %",
    "f1_40ms": "F1 at 40 ms",
    "mae_ms": "MAE, ms",
    "mae_subject_sd_ms": "SD of MAE",
    "mean_ms": "mean, ms",
    "sd_ms": "SD, ms",
    "median_ms": "median",
    "iqr_ms": "IQR",
    "poe": "PoE, %",
    "rele_ms": "RelE",
    "rele_sd_ms": "SD of RelE",
    "cse_limit_ms": "CSE limit",
    "within_cse": "within",
    "heart_rate_bpm": "rate, bpm",
    "p_ms": "P, ms",
    "pr_ms": "PR, ms",
    "qrs_ms": "QRS, ms",
    "qt_ms": "QT, ms",
    "qtc_bazett_ms": "QTcB, ms",
    "qtc_fridericia_ms": "QTcF, ms",
    "false_percent": "false among the rest, %",
    "auroc": "AUROC",
    "usable_percent": "usable, %",
}


def heading_of(column: str) -> str:
    return _HEADINGS.get(column, column)


def _cell(value: Any, decimals: int) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return f"{value:.{decimals}f}" if isinstance(value, float) else str(value)


@dataclass
class Section:
    """Whatever is added to it is escaped, so text from a file stays text."""

    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def text(self, text: str, subheading: bool = False) -> "Section":
        self.blocks.append({"kind": "h3" if subheading else "p", "text": text})
        return self

    def table(self, table: pd.DataFrame, decimals: int = 2) -> "Section":
        rows = [
            [_cell(value, decimals) for value in row] for row in table.astype(object).to_numpy()
        ]
        numeric = [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
        head = [heading_of(str(column)) for column in table.columns]
        self.blocks.append({"kind": "table", "head": head, "rows": rows, "numeric": numeric})
        return self

    def figure(self, figure: Figure, caption: str) -> "Section":
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=110)
        data = base64.b64encode(picture.getvalue()).decode()
        self.blocks.append({"kind": "figure", "data": data, "text": caption})
        return self


def panels(count: int, columns: int, height: float) -> tuple[Figure, list[Any]]:
    """A figure as wide as the page, and its first `count` axes."""
    rows = max(-(-count // columns), 1)
    figure = Figure((11, height * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.tick_params(labelsize=8)
    return figure, axes


def write_page(
    path: Path, title: str, intro: str, sections: Iterable[Section], warnings: Sequence[str] = ()
) -> None:
    template = Environment(loader=PackageLoader("ecgnet.reports"), autoescape=True).get_template(
        "page.html"
    )
    page = template.render(
        title=title, intro=intro, sections=list(sections), warnings=warnings, version=__version__
    )
    write_text(path, page)

"""One self-contained HTML page of headings, text, tables and pictures."""

import base64
import gc
import hashlib
import io
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader
from jinja2.utils import htmlsafe_json_dumps
from matplotlib.figure import Figure
from PIL import Image

from ecgnet import __version__
from ecgnet.core.files import atomic_path

_TEMPLATES = Path(__file__).parent / "templates"
_MODULES = ("spans", "outcome", "marks", "trace", "pointer", "viewer", "edits", "review", "report")
_HEADINGS = {
    "se": "Se, %",
    "ppv": "PPV, %",
    "f1": "F1, %",
    "f1_40ms": "F1 at 40 ms, %",
    "mae_ms": "MAE, ms",
    "mae_subject_sd_ms": "SD of MAE, ms",
    "mean_ms": "mean, ms",
    "sd_ms": "SD, ms",
    "median_ms": "median, ms",
    "iqr_ms": "IQR, ms",
    "poe": "PoE, %",
    "rele_ms": "RelE, ms",
    "rele_sd_ms": "SD of RelE, ms",
    "cse_limit_ms": "CSE limit, ms",
    "within_cse": "within limit",
    "false_p": "false P waves",
    "false_qrs": "false QRS",
    "false_t": "false T waves",
    "split_seed": "split seed",
    "heart_rate_bpm": "heart rate, bpm",
    "p_ms": "P, ms",
    "pr_ms": "PR, ms",
    "qrs_ms": "QRS, ms",
    "qt_ms": "QT, ms",
    "qtc_bazett_ms": "QTcB, ms",
    "qtc_fridericia_ms": "QTcF, ms",
    "qtc_rr_ms": "RR for QTc, ms",
    "false_percent": "false among the rest, %",
    "auroc": "AUROC",
    "coverage": "coverage, %",
    "median_uncertainty_ms": "median uncertainty, ms",
    "qt_tangent_ms": "tangent QT, ms",
    "j_tpeak_ms": "J–Tpeak, ms",
    "tpeak_tend_ms": "Tpeak–Tend, ms",
    "p_terminal_force_mv_ms": "P terminal force, mV·ms",
    "usable_percent": "usable, %",
}


def heading_of(column: str) -> str:
    if column not in _HEADINGS and (
        wave := re.fullmatch(r"([pqrsjt]|st)(_prime)?_(mv|ms)", column)
    ):
        prime = "′" if wave[2] else ""
        return f"{wave[1].upper()}{prime}, {wave[3].replace('v', 'V')}"
    return _HEADINGS.get(column, column)


def cell_text(value: Any, decimals: int) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return f"{value:z.{decimals}f}" if isinstance(value, float) else str(value)


def save_figure(figure: Figure, target: Any, **options: Any) -> None:
    with warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, which needs no warning.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(target, **options)


def _script() -> str:
    """Join the editor's modules into one script, as a single HTML file cannot import them."""
    texts = ((_TEMPLATES / f"{name}.js").read_text(encoding="utf-8") for name in _MODULES)
    return re.sub(r"(?m)^import .*\n|^export ", "", "\n".join(texts))


@dataclass
class Section:
    """A part of a page. Everything added to it is escaped, so a file cannot inject HTML.

    A page with a section that is `printed_alone` prints no other.
    """

    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)
    printed_alone: bool = False

    def text(self, text: str, subheading: bool = False) -> "Section":
        self.blocks.append({"kind": "h3" if subheading else "p", "text": text})
        return self

    def table(self, table: pd.DataFrame, decimals: int = 2, **decimals_of: int) -> "Section":
        places = [decimals_of.get(column, decimals) for column in table.columns]
        rows = [list(map(cell_text, row, places)) for row in table.astype(object).to_numpy()]
        numeric = [
            pd.api.types.is_numeric_dtype(kind) or name in _HEADINGS
            for name, kind in table.dtypes.items()
        ]
        head = [heading_of(str(column)) for column in table.columns]
        self.blocks.append(
            {"kind": "table", "head": head, "rows": rows, "numeric": numeric, "links": ()}
        )
        return self

    def link_rows(self, anchors: Sequence[str]) -> "Section":
        """Link each row of the table that was just added to the figure with that `anchor`."""
        self.blocks[-1]["links"] = anchors
        return self

    def facts(self, facts: Iterable[tuple[str, str]]) -> "Section":
        self.blocks.append({"kind": "facts", "rows": list(facts)})
        return self

    def viewer(self, recording: dict[str, Any]) -> "Section":
        """Add the editor, with its data as JSON that is safe inside a script element."""
        self.blocks.append(
            {"kind": "viewer", "data": htmlsafe_json_dumps(recording, separators=",:")}
        )
        return self

    def figure(
        self,
        figure: Figure,
        caption: str,
        sheet: bool = False,
        wide: bool = False,
        anchor: str = "",
    ) -> "Section":
        """Add a figure. A `sheet` is printed alone, and a `wide` one scrolls on a phone."""
        picture = io.BytesIO()
        save_figure(figure, picture, format="png", dpi=160 if sheet else 110)
        figure.clear()
        gc.collect()  # A figure is a tangle of cycles, which hold its data and its pixels.
        if wide:  # ECG paper has few colours, and takes a third of the space with a palette.
            image, picture = Image.open(picture).convert("RGB"), io.BytesIO()
            image.quantize(method=Image.Quantize.MAXCOVERAGE).save(picture, "png")
        data = base64.b64encode(picture.getvalue()).decode()
        self.blocks.append(
            {
                "kind": "figure",
                "data": data,
                "text": caption,
                "sheet": sheet,
                "wide": wide,
                "anchor": anchor,
            }
        )
        return self


def panels(count: int, columns: int, height: float) -> tuple[Figure, list[Any]]:
    """Return a figure as wide as the page, and `count` axes in a grid."""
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
    sections = list(sections)
    blocks = [block for section in sections for block in section.blocks]
    script = _script() if any(block["kind"] == "viewer" for block in blocks) else ""
    parts = template.generate(
        title=title,
        intro=intro,
        sections=sections,
        warnings=warnings,
        version=__version__,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        has_one_page=any(section.printed_alone for section in sections),
        has_sheet=any(block.get("sheet") for block in blocks),
    )
    with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="\n") as page:
        page.writelines(parts)

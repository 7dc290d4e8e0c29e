"""Writes the tables of the docs from the committed scores. With `--check` it only compares."""

import re
import sys
from pathlib import Path

import model_tables  # noqa: F401
import paper_tables  # noqa: F401
import product_tables  # noqa: F401
import rhythm_tables  # noqa: F401
import speed_tables  # noqa: F401
from table_parts import render

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("[de]*/*.md"), *ROOT.glob("ecgnet/weights/*.md")]
TABLE = re.compile(r"(<!-- table: (\w+) -->\n)(?:\|.*\n)*")


def main() -> None:
    for page in PAGES:
        old = page.read_text(encoding="utf-8")
        new = TABLE.sub(lambda found: found[1] + render(found[2]), old)
        if new != old and "--check" in sys.argv:
            sys.exit(f"{page} is out of date; run python benchmarks/tables.py")
        if new != old:
            page.write_text(new, encoding="utf-8")


if __name__ == "__main__":
    main()

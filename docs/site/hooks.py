"""MkDocs hooks that build the site from pages all over the repository.

Links are written so that they work in the repository. For the site, these hooks add the pages that
lie outside `docs/`, make a page for each source file or folder that is linked to, and redirect the
links to those pages.
"""

import json
import os
import posixpath
import re
from collections.abc import Callable
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"

# Code is matched first, so that nothing inside it is taken for a link.
_CODE_OR_LINK = re.compile(r"(?s:```.*?```)|`[^`\n]*`|\]\((?!\w+:)(?P<path>[^)#\s]+)")
_SITE_ONLY = re.compile(r"<!-- site only\n(.*?)-->", re.DOTALL)
_NOT_SEARCHED = "---\nsearch:\n  exclude: true\n---\n"
_COPIED_SUFFIXES = (".onnx", ".png", ".svg")
_BUILD_PRODUCTS = ("__pycache__", "node_modules", "site")


def _model_cards() -> list[Path]:
    return sorted(ROOT.glob("ecgnet/weights/*.md"))


def _site_path(source: Path) -> str:
    """Return where a file or folder of the repository lies among the site's sources."""
    if source == ROOT / "README.md":
        return "index.md"
    path = source.relative_to(DOCS if source.is_relative_to(DOCS) else ROOT).as_posix()
    if source.is_dir():
        return f"{path}/index.md"
    return path if source.suffix in (".md", *_COPIED_SUFFIXES) else f"{path}.md"


def _listing(folder: Path) -> str:
    names = sorted(path.name for path in folder.iterdir())
    shown = [name for name in names if name not in _BUILD_PRODUCTS and not name.startswith(".")]
    items = "".join(f"- [`{name}`]({folder.name}/{name})\n" for name in shown)
    return f"{_NOT_SEARCHED}# {folder.relative_to(ROOT).as_posix()}\n\n{items}"


def _notebook(text: str) -> str:
    cells = ((cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"])
    return "\n\n".join(
        f"```python\n{body}\n```" if kind == "code" else body for kind, body in cells
    )


def _markdown(source: Path) -> str:
    """Return the page that shows `source`. Its links are relative to `source.parent`."""
    if source.is_dir():
        return _listing(source)
    text = source.read_text(encoding="utf-8")
    if source.suffix == ".md":
        return _SITE_ONLY.sub(r"\1", text)
    if source.suffix == ".ipynb":
        return _notebook(text)
    name, language = source.relative_to(ROOT).as_posix(), source.suffix[1:]
    return f"{_NOT_SEARCHED}# {name}\n\n````{language}\n{text}\n````\n"


def _with_site_links(source: Path, on_link: Callable[[Path], None]) -> str:
    """Return the page of `source` with its links redirected, and report each link's target."""

    def redirect(found: re.Match[str]) -> str:
        if found["path"] is None:
            return found[0]
        target = Path(os.path.normpath(source.parent / found["path"]))
        if not target.exists():  # MkDocs reports the broken link.
            return found[0]
        on_link(target)
        return "](" + posixpath.relpath(_site_path(target), posixpath.dirname(_site_path(source)))

    return _CODE_OR_LINK.sub(redirect, _markdown(source))


def on_config(config: MkDocsConfig) -> None:
    """List the model cards in the navigation."""
    [section] = (entry for entry in config.nav or [] if "Model cards" in entry)
    section["Model cards"] = [{card.stem: _site_path(card)} for card in _model_cards()]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add every page, and everything that a page links to."""
    pages = [ROOT / "README.md", ROOT / "export/README.md", *DOCS.glob("*.md"), *_model_cards()]
    waiting, added = list(pages), set()
    while waiting:
        if (source := waiting.pop()) in added:
            continue
        added.add(source)
        path = _site_path(source)
        if found_in_docs := files.get_file_from_path(path):
            files.remove(found_in_docs)
        if source.suffix in _COPIED_SUFFIXES:
            file = File.generated(config, path, abs_src_path=str(source))
        else:
            file = File.generated(config, path, content=_with_site_links(source, waiting.append))
        file.inclusion = InclusionLevel.INCLUDED if source in pages else InclusionLevel.NOT_IN_NAV
        files.append(file)
    return files

import doctest
import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import edfio
import pytest

import ecgnet
from ecgnet.datasets.simulator import simulate

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("[de]*/*.md"), *ROOT.glob("ecgnet/weights/*.md")]
PAGES_WITH_EXAMPLES = [
    "README.md",
    *(f"docs/{name}.md" for name in ("usage", "files", "reports", "studies", "architecture")),
    *("docs/labels.md", "docs/evaluation.md"),
]


def prose_of(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.fixture
def example_files(tmp_path, monkeypatch):
    """Works in a folder that holds the files which the manual's examples name."""
    monkeypatch.chdir(tmp_path)
    for name, seconds in (("recording.edf", 10), ("holter.edf", 60)):
        lead = simulate(seconds, 250)[0].signal[:, 0]
        signals = [
            edfio.EdfSignal(gain * lead, 250, label=label, physical_dimension="mV")
            for label, gain in (("II", 1.0), ("V5", 1.3))
        ]
        edfio.Edf(signals).write(name)
    Path("events.tsv").write_text("onset\tduration\ttrial_type\n0\t30\trest\n30\t30\ttask\n")
    result = ecgnet.delineate(ecgnet.read("holter.edf"))
    for name in ("morning.json", "night.json"):
        result.save(name)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_tables_are_those_of_the_committed_scores():
    done = subprocess.run(
        [sys.executable, ROOT / "benchmarks/tables.py", "--check"], capture_output=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose_of(page)):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)


@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES)
def test_the_examples_of_a_page_run(page, example_files):
    examples = re.findall(r"(?s)```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"))
    assert examples
    exec("\n".join(examples), {})


def test_the_guide_to_your_own_network_runs_from_top_to_bottom(example_files, cli, monkeypatch):
    """Only its schedules are cut short."""
    monkeypatch.syspath_prepend(".")
    short = ["stages.train.epochs=1", "stages.train.epoch_examples=64", "threads=1"]
    page, names = (ROOT / "docs/own_network.md").read_text(encoding="utf-8"), {}
    for kind, file, code in re.findall(r'(?s)```(sh|python)(?: title="(.*?)")?\n(.*?)```', page):
        if file:
            Path(file).write_text(code)
        elif kind == "python":
            exec(code, names)
        for line in code.replace("\\\n", "").splitlines():
            if kind == "sh" and (words := shlex.split(line))[0] == "ecgnet":
                cli(*words[1:], *short * (words[1] in ("train", "crossval")))
    assert len(list(Path("runs/search").glob("trial*"))) == 2
    # Its one validation subject is in fibrillation, which must not calibrate the P waves away.
    points = ecgnet.evaluate(names["model"], "my_data", subjects=names["data"].split.test).points
    assert points["se"].min() > 25
    assert "mine minus unet" in Path("comparison/tables.tex").read_text()


@pytest.mark.parametrize(
    "module",
    ["api", "io", "saved", "core.record", "results.delineation", "_evaluate", "datasets._records"],
)
def test_the_examples_in_docstrings_give_what_they_show(module, example_files):
    failed, tried = doctest.testmod(import_module(f"ecgnet.{module}"), globs={"ecgnet": ecgnet})
    assert tried and not failed


def test_the_site_has_every_public_name_and_model_card(site):
    reference, home = (
        (site / name).read_text(encoding="utf-8") for name in ("api.html", "index.html")
    )
    inner = [f"{m}.{name}" for m in ("datasets", "training") for name in getattr(ecgnet, m).__all__]
    for name in [*ecgnet.__all__, *inner]:
        assert f'id="ecgnet.{name}"' in reference
    for card in ROOT.glob("ecgnet/weights/*.md"):
        assert f'href="ecgnet/weights/{card.stem}.html" class="md-nav__link"' in home


def test_the_site_loads_nothing_from_other_hosts(site):
    remote = re.compile(r"""(?:<link [^>]*href=|<[^>]* src=|url\(|@import )["']?(?:https?:)?//""")
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    assert len(files) > len(PAGES)
    assert [file for file in files if remote.search(file.read_text(encoding="utf-8"))] == []

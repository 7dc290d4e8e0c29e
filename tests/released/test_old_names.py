"""The tables that lead from old names to today's."""

import inspect
import sys
from importlib import import_module, resources
from pkgutil import resolve_name

import pytest

from ecgnet._released.moved import MOVED, OLD_NAMES, current_path


def test_moved_modules_import_under_their_old_names():
    for old, new in MOVED.items():
        assert import_module(old) is import_module(new)


def test_every_old_name_leads_somewhere():
    for module, names in OLD_NAMES.items():
        assert module not in MOVED, f"list the old names of {module} under {MOVED.get(module)}"
        for name, dotted in names.items():
            old, new = resolve_name(f"{module}:{name}"), resolve_name(dotted)
            assert getattr(old, "__func__", old) is getattr(new, "__func__", new)


def test_a_target_is_followed_through_every_move():
    assert current_path("ecgnet.moved.MOVED") == "ecgnet._released.moved.MOVED"
    assert current_path("ecgnet.registry.Manner") == "ecgnet.core.registry.MethodInfo"
    assert current_path("torch.optim.Adam") == "torch.optim.Adam"


@pytest.fixture
def shapes(tmp_path, monkeypatch):
    """A package that has lost a name, a method, a property and a whole module."""
    (tmp_path / "shapes").mkdir()
    (tmp_path / "shapes/__init__.py").write_text("class Square:\n    side = 3\n")
    (tmp_path / "old_shapes.py").write_text(
        "def area(self):\n    return self.side**2\nwidth = property(lambda self: self.side)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    members = {"Square.area": "old_shapes.area", "Square.width": "old_shapes.width"}
    monkeypatch.setitem(OLD_NAMES, "shapes", {"Box": "shapes.Square", **members})
    monkeypatch.setitem(OLD_NAMES, "shapes.gone", {"area": "old_shapes.area"})
    yield import_module("shapes")
    for name in ("shapes", "shapes.gone", "old_shapes"):
        sys.modules.pop(name, None)


def test_old_names_work_and_cost_nothing_until_they_are_used(shapes):
    assert shapes.Box is shapes.Square and not hasattr(shapes, "Circle")
    assert "old_shapes" not in sys.modules
    assert (shapes.Square().area(), shapes.Square().width) == (9, 3)
    assert import_module("shapes.gone").area(shapes.Square()) == 9


@pytest.mark.parametrize(
    ("module", "names"),
    [("io.edf", {"contents", "EdfSource"}), ("training.assess", {"Screen", "Sift"})],
)
def test_a_star_imports_old_names_too(module, names):
    imported = {}
    exec(f"from ecgnet.{module} import *", imported)
    assert names <= imported.keys()


def test_a_module_with_old_names_keeps_its_source_and_files(shapes):
    assert "side = 3" in inspect.getsource(shapes)
    assert resources.files(shapes).joinpath("__init__.py").is_file()

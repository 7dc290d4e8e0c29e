"""Makes the old names in this folder's tables importable."""

import sys
import tomllib
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any


def _read_tables() -> tuple[dict[str, str], dict[str, dict[str, str]]]:
    modules: dict[str, str] = {}
    names: dict[str, dict[str, str]] = {}
    for path in sorted(Path(__file__).parent.glob("*.toml")):
        table = tomllib.loads(path.read_text(encoding="utf-8"))
        modules |= table.get("modules", {})
        for module, entries in table.get("names", {}).items():
            names.setdefault(module, {}).update(entries)
    return modules, names


MOVED, OLD_NAMES = _read_tables()


def current_path(dotted: str) -> str:
    """Where a class or function, such as a config's `_target_`, is today."""
    module, _, name = dotted.rpartition(".")
    if module in MOVED:
        return current_path(f"{MOVED[module]}.{name}")
    if name in OLD_NAMES.get(module, {}):
        return current_path(OLD_NAMES[module][name])
    return dotted


class _OldMember:
    """A method, property or constant of a class, which is imported when it is used."""

    def __init__(self, dotted: str) -> None:
        self._dotted = dotted

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        member = resolve_name(self._dotted)
        return member.__get__(instance, owner) if hasattr(member, "__get__") else member


def _add_old_names(module: ModuleType) -> None:
    names, own_getattr = OLD_NAMES[module.__name__], vars(module).get("__getattr__")

    def find(name: str) -> Any:
        if name in names:
            return resolve_name(names[name])
        if name == "__all__":  # `import *` asks for it.
            return [each for each in (*vars(module), *names) if each[0] != "_" and "." not in each]
        if own_getattr:
            return own_getattr(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = find
    vars(module).get("__all__", []).extend(name for name in names if "." not in name)
    for name, dotted in names.items():
        class_name, _, member = name.rpartition(".")
        if class_name:
            setattr(getattr(module, class_name), member, _OldMember(dotted))


class _WithOldNames(Loader):
    """Runs a module with the loader that Python chose for it, and then adds its old names."""

    def __init__(self, loader: Loader | None) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        """Tracebacks, `importlib.resources` and `python -m` ask a loader for more."""
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        if self._loader:
            self._loader.exec_module(module)
        _add_old_names(module)


class MovedModules(MetaPathFinder, Loader):
    """Finds the modules that the tables name. It must come first in `sys.meta_path`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, self)
        if name not in OLD_NAMES:
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, MovedModules))
        specs = (finder.find_spec(name, path, target) for finder in others)
        spec = next(filter(None, specs), ModuleSpec(name, None, is_package=True))
        spec.loader = _WithOldNames(spec.loader)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        """An old name imports the very module that has the new one."""
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])

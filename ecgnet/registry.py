"""Methods by name, each imported when it is first asked for."""

from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Generic, TypeVar

from ecgnet.errors import InputError

Result = TypeVar("Result")


class Registry(Generic[Result]):
    """Maps a method's name to `function` in the module of that name inside `package`."""

    def __init__(self, package: str, function: str, names: list[str]) -> None:
        self._package = package
        self._function = function
        self._names = names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __getitem__(self, name: str) -> Callable[..., Result]:
        if name not in self._names:
            kind = self._package.rpartition(".")[2]
            raise InputError(f"unknown method {name!r}; the {kind} are {', '.join(self._names)}")
        return getattr(import_module(f"{self._package}.{name}"), self._function)

"""Methods by name, each imported when it is first asked for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Generic, TypeVar

from ecgnet.errors import InputError

Result = TypeVar("Result")


@dataclass(frozen=True)
class MethodInfo:
    """What a method's module may declare as `INFO`, if it differs from these defaults.

    Attributes:
        grid_s: A piece gives what the whole recording would if it starts on a multiple of this.
            For a U-Net, its model's stride is taken instead.
        delay_s: A live beat is settled this long after its R peak.
        step_s: A stream looks for settled beats this often.
        history_s: It marks them with this much of the signal before them.
        forecast_s: And with this much of a forecast after the latest sample.
        next_beat_delay_s: If given, it is settled sooner, this long after the next R peak.
        assessed: Whether it is the U-Net that the assessment reads, which finds its own beats.
    """

    grid_s: float = 32 / 250
    delay_s: float = 1.75
    next_beat_delay_s: float | None = None
    assessed: bool = False
    step_s: float = 0.2
    history_s: float = 12.0
    forecast_s: float = 0.0


class Registry(Generic[Result]):
    """Maps a method's name to `function` in the module of that name inside `package`."""

    def __init__(self, package: str, function: str, names: list[str]) -> None:
        self._package = package
        self._function = function
        self._names = names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __getitem__(self, name: str) -> Callable[..., Result]:
        return getattr(self.module(name), self._function)

    def module(self, name: str) -> ModuleType:
        if name not in self._names:
            kind = self._package.rpartition(".")[2]
            raise InputError(f"unknown method {name!r}; the {kind} are {', '.join(self._names)}")
        return import_module(f"{self._package}.{name}")

    def info(self, name: str) -> MethodInfo:
        """Return what the method's module declares, as `INFO` or by its released name `MANNER`."""
        declared = vars(import_module(self[name].__module__))
        return declared.get("INFO") or declared.get("MANNER") or MethodInfo()

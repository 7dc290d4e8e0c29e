"""What today's code has lost of a list that `public_surface.py` made."""

import inspect
import json
import re
from collections.abc import Iterator
from importlib import import_module
from inspect import Parameter, Signature
from typing import Any

from public_surface import commands, is_method, members_of

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
_CALLABLE = re.compile(r"(class )?([\w.]+)(?:\((.*)\))?(?: < (.*))?")
# These take the place of the databases, so that a corpus builds quickly and anywhere.
_LITTLE_DATA = {"sources": ["simulated"], "extra_sources": [], "recorded_noise": []}
# The default experiment cannot take these data.
_EXPERIMENT_FOR = {
    "train data=crops": ["experiment=unet"],
    "train data=live_crops": ["experiment=unet_live"],
    "train data=scenes": ["experiment=screen"],
}

Loss = tuple[str, str]  # What is lost, and how.


def _broken_calls(old: Signature, new: Signature) -> Iterator[str]:
    """The ways in which a call that fitted `old` can fail, or change its meaning, with `new`."""
    kinds = {each.kind for each in new.parameters.values()}
    places = [each.name for each in new.parameters.values() if each.kind in _POSITIONAL]
    for place, (name, was) in enumerate(old.parameters.items()):
        now = new.parameters.get(name)
        if was.kind in _VARIADIC:
            if was.kind not in kinds:
                yield f"no longer takes {was}"
        elif was.kind in _POSITIONAL and places[place : place + 1] != [name]:
            yield f"argument {place + 1} is no longer {name}"
        elif now is None and Parameter.VAR_KEYWORD not in kinds:
            yield f"no longer takes {name}"
        elif now and now.kind == Parameter.POSITIONAL_ONLY != was.kind:
            yield f"{name} can no longer be given by name"
    for name, now in new.parameters.items():
        was = old.parameters.get(name)
        was_required = was is not None and was.default is was.empty
        if now.default is now.empty and now.kind not in _VARIADIC and not was_required:
            yield f"{name} has become required"


def _of_callable(
    module: Any, is_class: str | None, path: str, arguments: str | None, bases: str | None
) -> Iterator[str]:
    actual = module
    for name in path.split("."):
        actual = getattr(actual, name, None)
    if actual is None:
        yield "is gone"
        return
    if not (inspect.isclass(actual) if is_class else callable(actual)):
        yield f"is no longer a {'class' if is_class else 'function'}"
        return
    if arguments is not None:
        old = inspect.signature(eval(f"lambda {arguments}: None"))
        yield from _broken_calls(old, inspect.signature(actual))
    for base in (bases or "").split():
        if base not in (each.__name__ for each in actual.__mro__):
            yield f"is no longer a {base}"


def _of_attributes(cls: Any, names: list[str]) -> Iterator[Loss]:
    members = members_of(cls) if inspect.isclass(cls) else set()
    for name in names:
        if name not in members and not hasattr(cls, name):
            yield name, "is gone"
        elif is_method(cls, name):
            yield name, "has become a method"


def _of_module(name: str, lines: list[str]) -> Iterator[Loss]:
    try:
        module = import_module(name)
    except ModuleNotFoundError:
        yield name, "is gone"
        return
    for line in lines:
        owner, _, attributes = line.partition(": ")
        if attributes:
            losses = _of_attributes(getattr(module, owner, None), attributes.split())
            yield from ((f"{name}.{owner}.{member}", how) for member, how in losses)
        elif "(" in line or line.startswith("class "):
            parts = _CALLABLE.fullmatch(line).groups()
            yield from ((f"{name}.{parts[1]}", how) for how in _of_callable(module, *parts))
        else:
            gone = [each for each in line.split() if not hasattr(module, each)]
            yield from ((f"{name}.{each}", "is gone") for each in gone)


def _of_command(name: str, lines: list[str]) -> Iterator[Loss]:
    today = commands().get(f"command {name}")
    if today is None:
        yield name, "is gone"
        return
    old, new = (
        {flag: notes for flag, *notes in (x.split(", ") for x in y)} for y in (lines, today)
    )
    for flag, notes in old.items():
        if flag not in new:
            yield f"{name} {flag}", "is gone"
        elif "repeatable" in notes and "repeatable" not in new[flag]:
            yield f"{name} {flag}", "can no longer be repeated"
    for flag, notes in new.items():
        if "required" in notes and "required" not in old.get(flag, ()):
            yield f"{name} {flag}", "has become required"


def _overrides(lines: list[str]) -> Iterator[str]:
    """Each key with its released value. Today's classes stay, since today's keys go with them."""
    for line in lines:
        node, _, values = line.partition(" ")
        for key, value in json.loads(values).items():
            path = f"{node}.{key}".lstrip(".")
            if key != "_target_" and path != "stages":
                yield f"{path}={json.dumps('simulated' if value == '???' else value)}"


def _build(config: dict[str, Any]) -> None:
    from ecgnet.training.job.fit import build

    network = build(config["model"])
    for stage in config["stages"].values():
        data = config["data"] | stage.get("data", {})
        build(data | {key: value for key, value in _LITTLE_DATA.items() if key in data})
        build(config["augment"] | stage.get("augment", {}))
        build(stage["optimizer"])(list(network.parameters()))


def _of_config(name: str, lines: list[str]) -> Iterator[Loss]:
    from ecgnet.training.job.config import compose

    task, *choices = name.split()
    overrides = [*choices, *_overrides(lines)]
    overrides += _EXPERIMENT_FOR.get(name, [])
    try:
        config = compose(task, overrides)
        if name.startswith("train experiment="):
            _build(config)
    except Exception as error:
        yield name, " ".join(str(error).split())


def losses(heading: str, lines: list[str]) -> list[Loss]:
    """What is lost of one section of a list."""
    kind, _, name = heading.partition(" ")
    check = {"module": _of_module, "command": _of_command, "config": _of_config}[kind]
    return list(check(name, lines))

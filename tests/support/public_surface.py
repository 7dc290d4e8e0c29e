"""Lists what a release makes public: names, signatures, flags and config keys.

At each release, run this and commit the list, to which `tests/released` then holds all later code:

    python tests/support/public_surface.py COMMIT

A list has sections under headings in square brackets. `=...` stands for any default.
"""

import dis
import inspect
import io
import json
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from enum import Enum
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any

import griffe

CHECKOUT = Path(__file__).parents[2]
LISTS = CHECKOUT / "tests/released/lists"

Sections = dict[str, list[str]]
# Syntax reaches these methods, so they are public in spite of their underscores.
_OPERATORS = {f"__{name}__" for name in ("call", "len", "iter", "getitem", "contains", "enter")}


class _AnyDefault:
    def __repr__(self) -> str:
        return "..."


def read_list(path: Path) -> Sections:
    blocks = (block.splitlines() for block in path.read_text(encoding="utf-8").split("\n\n")[1:])
    return {heading.strip("[]"): lines for heading, *lines in blocks}


def _signature(function: Any) -> str:
    parameters = [
        each.replace(
            annotation=each.empty,
            default=each.empty if each.default is each.empty else _AnyDefault(),
        )
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters))


def members_of(cls: type) -> set[str]:
    """What ecgnet's own code gives a class and its instances, be it a method, a field or not."""
    names = set()
    for base in cls.__mro__:
        if base.__module__.startswith("ecgnet"):
            names |= {*vars(base), *inspect.get_annotations(base)}
            for method in filter(inspect.isfunction, vars(base).values()):
                steps = pairwise(dis.get_instructions(method))
                names |= {b.argval for a, b in steps if b.opname == "STORE_ATTR" and _is_self(a)}
    return names


def _is_self(step: dis.Instruction) -> bool:
    """Later Pythons load two variables in one step."""
    return "self" in (step.argval if isinstance(step.argval, tuple) else [step.argval])


def is_method(cls: type, name: str) -> bool:
    member = getattr(cls, name, None)
    return inspect.isfunction(member) or inspect.ismethod(member)


def _class_lines(name: str, cls: type) -> Iterator[str]:
    members = members_of(cls)
    has_own_constructor = {"__init__", "__new__"} & members and not issubclass(cls, Enum)
    line = f"class {name}{_signature(cls) if has_own_constructor else ''}"
    if issubclass(cls, BaseException):  # Programs catch it by its bases.
        line += " < " + " ".join(base.__name__ for base in cls.__mro__[1:-2])
    yield line
    public = sorted(each for each in members if not each.startswith("_") or each in _OPERATORS)
    if attributes := [each for each in public if not is_method(cls, each)]:
        yield f"{name}: {' '.join(attributes)}"
    for method in (each for each in public if is_method(cls, each)):
        yield f"{name}.{method}{_signature(getattr(cls, method))}"


def _module_lines(source: griffe.Module) -> Iterator[str]:
    """Griffe tells what a module defines or exports from what it only imports."""
    module, constants = import_module(source.path), []
    for name in sorted({*vars(module), *source.members}):
        member = source.members.get(name)  # It misses the names of `A, B = range(2)`.
        if name.startswith("_") and name != "__version__":
            continue
        if member and ((member.is_alias and not member.is_exported) or member.is_module):
            continue
        actual = getattr(module, name)
        if member and member.is_class:
            yield from _class_lines(name, actual)
        elif member and member.is_function:
            yield name + _signature(actual)
        elif not inspect.ismodule(actual):
            constants.append(name)
    if constants:
        yield " ".join(constants)


def _names(source: griffe.Module) -> Sections:
    sections = {f"module {source.path}": list(_module_lines(source))}
    for name, member in sorted(source.members.items()):
        if not member.is_alias and member.is_module and name.isidentifier() and name[0] != "_":
            sections |= _names(member)
    return sections


def commands(command: Any = None, name: str = "ecgnet") -> Sections:
    """A line for each argument, by its position, and for each spelling of each flag."""
    if command is None:
        from typer.main import get_command

        command = get_command(import_module("ecgnet.cli.app").app)
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    lines = ["overrides"] if command.context_settings.get("allow_extra_args") else []
    for each in command.params:
        if each in arguments:
            spellings = [f"argument {arguments.index(each) + 1}"]
        else:
            value = "" if each.is_flag else " VALUE"
            spellings = [flag + value for flag in (*each.opts, *each.secondary_opts)]
        traits = {"required": each.required, "repeatable": each.multiple or each.nargs < 0}
        notes = "".join(f", {trait}" for trait, holds in traits.items() if holds)
        lines += [spelling + notes for spelling in spellings]
    sections = {f"command {name}": lines}
    for word, subcommand in sorted(getattr(command, "commands", {}).items()):
        sections |= commands(subcommand, f"{name} {word}")
    return sections


def _key_lines(node: dict[str, Any], path: str = "") -> Iterator[str]:
    """A line for each node of a config, with its keys and their values."""
    values = {key: value for key, value in node.items() if not isinstance(value, dict)}
    if values:
        yield f"{path or '.'} {json.dumps(values)}"
    for key in sorted(node.keys() - values.keys()):
        yield from _key_lines(node[key], f"{path}.{key}")


def _configs(folder: Path) -> Sections:
    """Each experiment as it composes, and each other file with its own keys."""
    import hydra
    from omegaconf import OmegaConf

    sections = {}
    for path in sorted(folder.rglob("*.yaml")):
        group = "/".join(path.relative_to(folder).parts[:-1])
        choice = f"{group}={path.stem}"
        if group == "experiment":
            with hydra.initialize_config_dir(str(folder), version_base="1.3"):
                config, package = OmegaConf.to_container(hydra.compose("train", [choice])), ""
        else:
            config = OmegaConf.to_container(OmegaConf.load(path))
            package = f".{group.replace('/', '.')}" if group else ""
            config.pop("defaults", None)
        heading = f"config train {choice}" if group else f"config {path.stem}"
        sections[heading] = list(_key_lines(config, package))
    return sections


def main(commit: str) -> None:
    archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", commit])
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        sys.path.insert(0, folder)
        package = import_module("ecgnet")
        assert Path(package.__file__).is_relative_to(folder), "another ecgnet was imported"
        source = griffe.load("ecgnet", search_paths=[folder], try_relative_path=False)
        sections = _names(source) | commands() | _configs(Path(folder, "configs"))
    blocks = [f"# Made by `python tests/support/public_surface.py {commit}`. Do not edit."]
    blocks += ["\n".join([f"[{heading}]", *lines]) for heading, lines in sections.items()]
    (LISTS / f"{package.__version__}.txt").write_text("\n\n".join(blocks) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])

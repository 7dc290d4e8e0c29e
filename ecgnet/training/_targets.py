"""Building what a config names in `_target_`.

A user's own config may call anything. One that was stored with a model is data from anywhere, and
so may build networks and nothing else. Hydra's `instantiate` cannot tell the two apart, and also
resolves interpolations such as `${oc.env:...}` in what it is given.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from torch import nn

from ecgnet.errors import EcgnetError, InputError

_DIRECTIVES = ("_target_", "_partial_", "_args_", "_recursive_", "_convert_")


def first_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {next(iter(str(error).strip().splitlines()), '')}"[:300]


def locate(target: Any) -> Any:
    """Return the class or function of that dotted name. The working folder is searched last."""
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        return resolve_name(target)
    except Exception as error:  # Importing a user's file may raise anything.
        raise InputError(
            f"cannot import {target} ({first_line(error)}); a _target_ is a name such as "
            "my_file.MyNet, of a file in the working folder or on PYTHONPATH"
        ) from error


def _came_with(model: Path, module: str) -> bool:
    """Return whether `module` would be imported from a folder that holds the stored model."""
    here, folder = Path.cwd(), model.resolve().parent
    if folder == here:
        return any((here / name).exists() for name in (module, f"{module}.py", f"{module}.pyc"))
    return folder.is_relative_to((here / module).resolve())


def _locate_network(target: Any, model: Path | None = None) -> Any:
    """Importing a module runs it, and so a name that cannot be a network's is never imported."""
    parts = str(target).split(".")
    is_imported = ".".join(parts[:-1]) in sys.modules
    is_program = parts[0] in sys.stdlib_module_names or "__main__" in parts
    if model and not is_imported and _came_with(model, parts[0]):
        raise InputError(
            f"{model} names {target}, whose code lies in the model's own folder, and opening a "
            "model runs no code that came with it; if you trust that code, keep it apart"
        )
    if all(map(str.isidentifier, parts)) and (is_imported or not is_program):
        found = locate(target)
        if isinstance(found, type) and issubclass(found, nn.Module):
            return found
    raise InputError(
        f"{model or 'the model'} names {target}, which is no nn.Module class, and a model may "
        "build nothing else; name the class itself, and give it plain values or other modules"
    )


def _built(node: Any, find: Callable[[Any], Any]) -> Any:
    if isinstance(node, Sequence) and not isinstance(node, str | bytes):
        return [_built(item, find) for item in node]
    if not isinstance(node, Mapping):
        return node
    arguments = {key: value for key, value in node.items() if key not in _DIRECTIVES}
    if "_target_" not in node:
        return {key: _built(value, find) for key, value in arguments.items()}
    if node["_target_"] is None:
        return None
    target, positional = find(node["_target_"]), node.get("_args_", [])
    if node.get("_recursive_", True):
        positional, arguments = _built(positional, find), _built(arguments, find)
    if node.get("_partial_"):
        return partial(target, *positional, **arguments)
    try:
        return target(*positional, **arguments)
    except EcgnetError:
        raise
    except Exception as error:
        raise InputError(
            f"cannot build {node['_target_']} ({first_line(error)}); check its arguments"
        ) from error


def build(node: Any) -> Any:
    """Return the object that a config node names in `_target_`, given plain lists and dicts."""
    return _built(node, locate)


def build_callable(node: Mapping[str, Any]) -> Any:
    """Return an instance if `node` names a class, or else the function with its arguments."""
    is_function = node.get("_target_") and not isinstance(locate(node["_target_"]), type)
    return build({"_partial_": is_function, **node})


def build_stored(node: Any, model: Path | None = None) -> Any:
    """Return what `build` does for the config that is, or will be, stored in the file `model`."""
    return _built(node, partial(_locate_network, model=model))

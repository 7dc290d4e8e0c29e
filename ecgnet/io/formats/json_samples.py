"""JSON and JSON Lines that hold samples, in FHIR or in a layout of their own."""

import json
import re
from pathlib import Path
from typing import Any

from ecgnet.errors import InputError
from ecgnet.io.contents import Contents, Progress
from ecgnet.io.formats import A_RESULT, fhir
from ecgnet.io.library import library_call
from ecgnet.io.nested import as_tree
from ecgnet.io.text.encoding import claim_parsed, open_text
from ecgnet.io.variables import NoSignalError, variable_contents

_LOOKED_AT_CHARACTERS = 2**18
_FEWEST_NUMBERS = 200
_OWN_OUTPUT = re.compile(r'\s*\{\s*"format_version"[^{]*"ecgnet_version"')


def holds_samples(path: Path) -> bool:
    """Tell a recording from a sidecar or a result at a glance, without parsing it."""
    with open_text(path) as file:
        text = file.read(_LOOKED_AT_CHARACTERS)
    numbers = re.findall(r'(?<=[\s\[,:"])-?\d[\d.e+-]*(?=[\s\],}"])', text)
    return len(numbers) >= _FEWEST_NUMBERS and not _OWN_OUTPUT.match(text)


def _parsed(text: str) -> Any:
    """Parse one value, or a sequence of them as a list."""
    decoder, space, values, at = json.JSONDecoder(), re.compile(r"\s*"), [], 0
    text = text.strip()
    try:
        while at < len(text):
            value, at = decoder.raw_decode(text, at)
            values.append(value)
            at = space.match(text, at).end()  # type: ignore[union-attr]
    except json.JSONDecodeError as error:
        raise InputError(
            f"it is truncated or is not valid JSON, at line {error.lineno}, column {error.colno}; "
            "export it again"
        ) from None
    return values[0] if len(values) == 1 else values


def contents(path: Path, progress: Progress) -> Contents:
    claim_parsed(path)
    with open_text(path) as file:
        text = file.read()
    if _OWN_OUTPUT.match(text):
        raise InputError(A_RESULT)
    with library_call(path, "JSON of samples"):
        value = _parsed(text)
        first = value[0] if isinstance(value, list) and value else value
        if isinstance(first, dict) and "resourceType" in first:
            return fhir.resource_contents({"contained": [value] if value is first else value})
        try:
            return variable_contents(as_tree(value))
        except NoSignalError:
            raise InputError(
                "it seems to be JSON without an array of samples; name the recording itself"
            ) from None

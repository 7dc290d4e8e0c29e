"""HDF5, with NWB and MATLAB's version 7.3, through h5py. Links to other files are not followed."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.errors import import_extra
from ecgnet.io._limits import SAMPLE_BYTES, claim
from ecgnet.io.contents import Contents, Progress
from ecgnet.io.dates import moment_in
from ecgnet.io.library import library_call
from ecgnet.io.variables import FEWEST_SAMPLES, ITSELF, OFFSET_S, columns_of, variable_contents

_DEEPEST = 12
_LARGEST_NOTE = 4096  # Values. Anything larger that is no signal is not read.
_LARGEST_USUAL_CHUNK_BYTES = 2**24
_NODE_BYTES = 1024  # What a visit counts as, since many links may lead to one dataset.


def _in_its_unit(node: Any, attributes: dict[str, Any]) -> Any:
    """Scale stored numbers as NWB or netCDF's CF conventions say, and use up the attributes."""
    for gain_key, offset_key in (("conversion", "offset"), ("scale_factor", "add_offset")):
        if np.asarray(attributes.get(gain_key)).dtype.kind in "iuf":
            gain, offset = attributes.pop(gain_key), attributes.pop(offset_key, 0)
            if "channel_conversion" in node.parent and node.ndim == 2:
                gain = gain * node.parent["channel_conversion"][: node.shape[1] + 1]
            claim(SAMPLE_BYTES * node.size)
            counts = node[()].astype(float)
            counts[counts == attributes.get("_FillValue")] = np.nan
            return counts * gain + offset
    return node


class _Walk:
    """Turns a file into dicts within dicts, with its signals still on disk."""

    def __init__(self, h5py: Any) -> None:
        self._h5py, self._seen = h5py, set[Any]()

    def _is_new(self, node: Any) -> bool:
        """Links and references may form cycles, so what holds them is entered only once."""
        is_new = node.id not in self._seen
        self._seen.add(node.id)
        return is_new

    def _member(self, group: Any, name: str, hops: int = 2) -> Any:
        """Return what a link leads to, if that is in this file."""
        link = group.get(name, getlink=True)
        if isinstance(link, self._h5py.SoftLink) and hops:
            node = group.file if link.path.startswith("/") else group
            for part in filter(None, link.path.split("/")):
                is_group = isinstance(node, self._h5py.Group)
                node = self._member(node, part, hops - 1) if is_group else None
            return node
        return group[name] if isinstance(link, self._h5py.HardLink) else None

    def _dataset(self, node: Any, attributes: dict[str, Any], depth: int) -> Any:
        if node.external or node.is_virtual or not node.size:
            return None
        chunk_bytes = math.prod(node.chunks or ()) * node.dtype.itemsize
        claim(chunk_bytes if chunk_bytes > max(node.nbytes, _LARGEST_USUAL_CHUNK_BYTES) else 0)
        is_text = node.attrs.get("MATLAB_class") == b"char"
        if node.dtype.kind in "iuf" and node.size >= FEWEST_SAMPLES and not is_text:
            return _in_its_unit(node, attributes) if columns_of(node) else node
        if node.size > _LARGEST_NOTE and not node.dtype.names:
            return None
        claim(node.nbytes)
        if node.dtype.names:
            return {name: node.fields(name)[()] for name in node.dtype.names}
        if is_text:
            return ["".join(map(chr, row)) for row in np.atleast_2d(node[()]).T]
        if not self._h5py.check_ref_dtype(node.dtype):
            return node[()]
        references: Any = np.ravel(node[()]) if self._is_new(node) else []
        cells = [self.tree(node.file[reference], depth + 1) for reference in references]
        if all(isinstance(cell, list) for cell in cells):
            return [text for cell in cells for text in cell]
        return {str(index): cell for index, cell in enumerate(cells)}

    def _group(self, group: Any, depth: int) -> dict[str, Any]:
        # In NWB one series may link to another's times or data. Elsewhere a link is a second name.
        is_nwb, members = "neurodata_type" in group.attrs, {}
        for name in group:
            is_own = isinstance(group.get(name, getlink=True), self._h5py.HardLink)
            if name[0] == "#" or not (is_own or (is_nwb and name in ("timestamps", "data"))):
                continue
            node = self._member(group, name)
            members[name] = self.tree(node, depth + 1)
            if is_nwb and name in ("starting_time", "timestamps") and members[name] is not None:
                members[OFFSET_S] = float(node[(0,) * node.ndim])
        return members

    def tree(self, node: Any, depth: int = 0) -> Any:
        if depth >= _DEEPEST or not isinstance(node, self._h5py.Dataset | self._h5py.Group):
            return None
        claim(_NODE_BYTES)
        attributes = {key: x for key, x in node.attrs.items() if not key.startswith("MATLAB")}
        if isinstance(node, self._h5py.Group):
            return attributes | self._group(node, depth) if self._is_new(node) else None
        value = self._dataset(node, attributes, depth)
        return attributes | {ITSELF: value} if attributes and not isinstance(value, dict) else value


def contents(path: Path, progress: Progress) -> Contents:
    h5py = import_extra("h5py", "formats")
    with library_call(path, "an HDF5 file"), h5py.File(path, "r") as file:
        found = variable_contents(tree := _Walk(h5py).tree(file))
        # NWB's times count from this moment, which need not be the session's start.
        zero = moment_in(str(tree.get("timestamps_reference_time", "")))
        channels = [replace(c, values=c.values[:]) for c in found.channels]
        return replace(found, channels=channels, start=zero or found.start)

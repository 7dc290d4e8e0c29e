"""HDF5, with NWB and MATLAB's version 7.3, through h5py. Links to other files are not followed."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.errors import import_extra
from ecgnet.io import packed
from ecgnet.io.contents import Contents, Progress
from ecgnet.io.library import library_call
from ecgnet.io.variables import FEWEST_SAMPLES, ITSELF, OFFSET_S, variable_contents

_DEEPEST = 12
_LARGEST_NOTE = 4096  # Values. Anything larger that is no signal is not read.


def _dataset(h5py: Any, node: Any, depth: int) -> Any:
    if node.external or node.is_virtual or not node.size:
        return None
    if node.dtype.names:
        return {name: node.fields(name)[()] for name in node.dtype.names}
    is_text = node.attrs.get("MATLAB_class") == b"char"
    if node.dtype.kind in "iuf" and node.size >= FEWEST_SAMPLES and not is_text:
        return node
    if node.size > _LARGEST_NOTE:
        return None
    if is_text:
        return ["".join(map(chr, row)) for row in np.atleast_2d(node[()]).T]
    if not h5py.check_ref_dtype(node.dtype):
        return node[()]
    cells = [_tree(h5py, node.file[reference], depth + 1) for reference in np.ravel(node[()])]
    if all(isinstance(cell, list) for cell in cells):
        return [text for cell in cells for text in cell]
    return {str(index): cell for index, cell in enumerate(cells)}


def _in_its_unit(node: Any, attributes: dict[str, Any]) -> Any:
    """Scale stored numbers as NWB or netCDF's CF conventions say, and use up the attributes."""
    for gain_key, offset_key in (("conversion", "offset"), ("scale_factor", "add_offset")):
        if np.asarray(attributes.get(gain_key)).dtype.kind in "iuf":
            gain, offset = attributes.pop(gain_key), attributes.pop(offset_key, 0)
            if "channel_conversion" in node.parent and node.ndim == 2:
                gain = gain * node.parent["channel_conversion"][()]
            counts = node[()].astype(float)
            counts[counts == attributes.get("_FillValue")] = np.nan
            return counts * gain + offset
    return node


def _nwb_offset(h5py: Any, group: Any) -> dict[str, float]:
    """Find how long after the session's start a time series of NWB begins."""
    if "neurodata_type" not in group.attrs:
        return {}
    for name in ("starting_time", "timestamps"):
        if isinstance(group.get(name, getlink=True), h5py.HardLink) and group[name].size:
            return {OFFSET_S: float(group[name][(0,) * group[name].ndim])}
    return {}


def _tree(h5py: Any, node: Any, depth: int) -> Any:
    attributes = {key: value for key, value in node.attrs.items() if not key.startswith("MATLAB")}
    if depth >= _DEEPEST or not isinstance(node, h5py.Dataset | h5py.Group):
        return None
    if isinstance(node, h5py.Dataset):
        packed.check_unpacked(Path(node.file.filename), node.nbytes)
        value = _dataset(h5py, node, depth)
        if value is node:
            value = _in_its_unit(node, attributes)
        return attributes | {ITSELF: value} if attributes and not isinstance(value, dict) else value
    linked = (
        n for n in node if n[0] != "#" and isinstance(node.get(n, getlink=True), h5py.HardLink)
    )
    members = {name: _tree(h5py, node[name], depth + 1) for name in linked}
    return attributes | members | _nwb_offset(h5py, node)


def contents(path: Path, progress: Progress) -> Contents:
    h5py = import_extra("h5py", "formats")
    with library_call(path, "an HDF5 file"), h5py.File(path, "r") as file:
        found = variable_contents(_tree(h5py, file, 0))
        packed.check_unpacked(path, sum(len(channel.values) for channel in found.channels))
        return replace(found, channels=[replace(c, values=c.values[:]) for c in found.channels])

"""Where an HDF5 file keeps its numbers, and whether they can be had from there."""

import importlib.util
import os
from typing import Any, BinaryIO

from robust_bf.errors import InputError

_MARK = b"\x89HDF\r\n\x1a\n"


def is_hdf5(file: BinaryIO) -> bool:
    """The mark follows a user block, whose size is 0, 512 or any larger power of two."""
    size = file.seek(0, os.SEEK_END)
    for offset in (0, *(1 << power for power in range(9, size.bit_length()))):
        file.seek(offset)
        if file.read(len(_MARK)) == _MARK:
            return True
    return False


def stored_here(node: Any) -> bool:
    import h5py

    if isinstance(node, h5py.Dataset):
        return node.shape is not None and not node.external and not node.is_virtual
    return isinstance(node, h5py.Group)


def children_of(group: Any) -> dict[str, Any]:
    """Links and external storage could lead to any other file on the machine, so they are left out."""
    import h5py

    keys = (key for key in group if isinstance(key, str) and not key.startswith("#"))
    nodes = {key: group[key] for key in keys if group.id.links.get_info(key.encode()).type == h5py.h5l.TYPE_HARD}
    return {key: node for key, node in nodes.items() if stored_here(node)}


def require_filters(dataset: Any) -> None:
    """hdf5plugin, where it is installed, brings the filters that HDF5 itself lacks."""
    from h5py import h5z

    made_with = dataset.id.get_create_plist()
    for number, _, _, name in map(made_with.get_filter, range(made_with.get_nfilters())):
        if not h5z.filter_avail(number) and importlib.util.find_spec("hdf5plugin"):
            importlib.import_module("hdf5plugin")
        if not h5z.filter_avail(number):
            known_as = f" {as_text(name)[:40]!r}" if name else ""
            raise InputError(
                f"{dataset.name.lstrip('/')} is compressed with the HDF5 filter {number}{known_as}, which "
                "needs a plugin. Run `pip install hdf5plugin`, or save it again with gzip or no compression."
            )


def kept_elsewhere(group: Any, key: str) -> str | None:
    """Why a member that `children_of` leaves out is not read, and the mend."""
    import h5py

    link = group.get(key, getlink=True)
    if isinstance(link, h5py.SoftLink):
        return f"a link to {link.path}. Name that instead"
    if isinstance(link, h5py.ExternalLink):
        return f"a link to {link.path} in {link.filename}, and other files are not followed. Give that file"
    node = group[key]
    if not isinstance(node, h5py.Dataset) or node.shape is None:
        return None
    kind = "a virtual dataset" if node.is_virtual else "a dataset with external storage"
    return f"{kind}, whose numbers may lie in any other file, so it is not read. Save a plain copy of it"


def as_text(value: Any) -> str:
    return value.decode("latin1") if isinstance(value, bytes) else "" if value is None else str(value)

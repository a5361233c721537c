"""HDF5, plain or as MATLAB v7.3 and Octave's `save -hdf5` use it: with axes reversed, and types in their own terms."""

import contextlib
import functools
import io
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf.errors import InputError
from robust_bf.files.formats import containers, octave
from robust_bf.files.formats.hdf5_storage import as_text, children_of, kept_elsewhere, require_filters, stored_here
from robust_bf.files.variables import PART_NAMES, Box, Variable, joined, require_size

# Opens a group or dataset when it is needed. An open one takes kilobytes, and a file may have one for each user.
Node: TypeAlias = Callable[[], Any]

_IN_USE = re.compile(r"unable to lock|already open|locking", re.IGNORECASE)
_MOST_OBJECTS = 1 << 18
_DEEPEST = 16
_MATLAB_OLD_OBJECT = 2  # the one value of MATLAB_object_decode whose fields are stored as a struct's


def variables(path: Path, file: BinaryIO, open_files: contextlib.ExitStack, *, from_matlab: bool) -> list[Variable]:
    """They can be read until `open_files` closes."""
    import h5py

    def listed(source: Path | BinaryIO) -> list[Variable]:
        root = open_files.enter_context(h5py.File(source, "r"))
        members = _Walk(path, root, from_matlab).group_members(lambda: root, children_of(root), 0)
        return containers.top_level(members, from_matlab=from_matlab)

    try:
        return listed(file if isinstance(file, io.BytesIO) else path)
    except OSError as error:
        if not _IN_USE.search(str(error)):
            raise
    try:
        found = listed(file)  # HDF5 takes no lock on a file that Python has opened
    except (OSError, KeyError, RuntimeError):
        raise InputError(f"{path} is open for writing in another program. Close it there, and try again.") from None
    notice = "It is open in another program, so what that has not yet flushed to the disk is missing."
    return [attrs.evolve(each, notices=(*each.notices, notice)) for each in found]


def _parts(dtype: Any) -> tuple[str, str] | None:
    """The fields of a compound type that holds complex numbers."""
    names = {name.lower(): name for name in dtype.names or ()}
    return next(((names[a], names[b]) for a, b in PART_NAMES if set(names) == {a, b}), None)


def _numbers(array: NDArray[Any]) -> NDArray[Any]:
    parts = _parts(array.dtype)
    return array if parts is None else joined(array[parts[0]], array[parts[1]])


def _read(node: Node, reverse: bool, field: str | None, box: Box) -> NDArray[Any]:
    dataset, box = node(), box[::-1] if reverse else box
    require_filters(dataset)
    stored = np.asarray((dataset if field is None else dataset.fields(field))[box[: dataset.ndim]])
    array = _numbers(np.asarray(stored[(slice(None),) * dataset.ndim + box[dataset.ndim :]]))
    return array.T if reverse else array


def _child(parent: Node, key: Any) -> Node:
    return lambda: parent()[key]


def _is_references(node: Any) -> bool:
    import h5py

    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is h5py.Reference


@attrs.define
class _Walk:
    path: Path
    file: Any
    from_matlab: bool
    visited: int = 0

    def members(self, opener: Node, children: dict[str, Any], depth: int) -> dict[str, list[Variable]]:
        return {key: self.visit(_child(opener, key), node, depth + 1) for key, node in children.items()}

    def group_members(self, opener: Node, children: dict[str, Any], depth: int) -> dict[str, list[Variable]]:
        """With a word of why for each that is kept elsewhere."""
        group = opener()
        others = (key for key in group if isinstance(key, str) and key not in children and not key.startswith("#"))
        reasons = {key: why for key in others if (why := kept_elsewhere(group, key))}
        unread = {key: [attrs.evolve(Variable.empty(), unread=why, by_name=True)] for key, why in reasons.items()}
        return self.members(opener, children, depth) | unread

    def visit(self, opener: Node, node: Any, depth: int) -> list[Variable]:
        import h5py

        self.visited += 1
        if depth > _DEEPEST or self.visited > _MOST_OBJECTS:
            raise InputError(f"{self.path} nests too deeply or holds too many objects. Save the array alone.")
        marks = {key: node.attrs[key] for key in node.attrs if as_text(key).startswith(("MATLAB_", "OCTAVE_"))}
        kind = as_text(marks.get("MATLAB_class"))
        is_object = marks.get("MATLAB_object_decode", _MATLAB_OLD_OBJECT) != _MATLAB_OLD_OBJECT
        if is_object or kind in ("char", "logical", "string", "function_handle"):
            return []
        if "MATLAB_empty" in marks or "OCTAVE_EMPTY_MATRIX" in marks:
            return [Variable.empty()]
        if isinstance(node, h5py.Group):
            return self.group(opener, children_of(node), marks, depth)
        if _is_references(node):
            return containers.cells(node.shape[::-1], self.referred(node, depth))
        return self.arrays(opener, node, reverse=self.from_matlab or bool(kind))

    def group(self, opener: Node, children: dict[str, Any], marks: dict[str, Any], depth: int) -> list[Variable]:
        if "OCTAVE_NEW_FORMAT" in marks and children.keys() == {"type", "value"}:
            return self.octave_value(_child(opener, "value"), children["value"], as_text(children["type"][()]), depth)
        if "MATLAB_sparse" in marks:
            return self.sparse(children, int(marks["MATLAB_sparse"]), ("data", "ir", "jc"))
        # References with no class are the fields of a struct array.
        are_fields = (_is_references(each) and "MATLAB_class" not in each.attrs for each in children.values())
        if children and (self.from_matlab or "MATLAB_class" in marks) and all(are_fields):
            grid = next(iter(children.values())).shape[::-1]
            return containers.struct_array(grid, {key: self.referred(each, depth) for key, each in children.items()})
        return containers.struct(self.group_members(opener, children, depth), "." if self.from_matlab else "/")

    def referred(self, node: Any, depth: int) -> list[list[Variable]]:
        def member(to: Any) -> list[Variable]:
            target = self.file[to] if to else None
            return self.visit(_child(lambda: self.file, to), target, depth + 1) if stored_here(target) else []

        require_size(f"A cell array in {self.path}", (8, *node.shape))
        return [member(to) for to in node[...].ravel()]

    def arrays(self, opener: Node, node: Any, *, reverse: bool) -> list[Variable]:
        """The dataset, or each field of a compound type that is no complex number."""
        import h5py

        fields = node.dtype.names if node.dtype.names and _parts(node.dtype) is None else [None]
        found = []
        for field in fields:
            dtype = node.dtype if field is None else node.dtype[field]
            shape = (node.shape + dtype.shape)[:: -1 if reverse else 1]
            is_complex = dtype.base.kind == "c" or _parts(dtype.base) is not None
            if is_complex or (dtype.base.kind in "iuf" and h5py.check_enum_dtype(dtype.base) is None):
                read = functools.partial(_read, opener, reverse, field)
                name = "" if field is None else f".{field}"
                found.append(Variable(name, shape, is_complex, read, in_pieces=True, from_matlab=reverse))
        return found

    def sparse(self, stored: dict[str, Any], rows: int, keys: tuple[str, str, str]) -> list[Variable]:
        """Compressed columns: the values, their rows, and where each column starts. All zeros has only the last."""
        from scipy.sparse import csc_array

        for each in stored.values():
            require_size(f"A sparse matrix in {self.path}", each.shape)
        values, places, starts = (_numbers(stored[key][...]).ravel() if key in stored else np.zeros(0) for key in keys)
        count = int(starts[-1])
        parts = values[:count], places[:count].astype(np.int64), starts.astype(np.int64)
        matrix = csc_array(parts, shape=(rows, len(starts) - 1))
        matrix.check_format(full_check=True)
        return [Variable.sparse("", matrix)]

    def octave_value(self, opener: Node, value: Any, kind: str, depth: int) -> list[Variable]:
        """Octave makes each value a group of its `type`, here `kind`, and its `value`."""
        if kind == "scalar struct":
            return containers.struct(self.members(opener, children_of(value), depth))
        if kind == "struct":  # each field is a cell array
            fields = {
                key: self.octave_cells(_child(_child(opener, key), "value"), children_of(field)["value"], depth)
                for key, field in children_of(value).items()
                if "OCTAVE_EMPTY_MATRIX" not in field.attrs
            }
            grid = next((grid for grid, _ in fields.values()), ())
            return containers.struct_array(grid, {key: members for key, (_, members) in fields.items()})
        if kind == "cell":
            return containers.cells(*self.octave_cells(opener, value, depth))
        if not octave.is_numeric(kind):
            return []
        if "OCTAVE_EMPTY_MATRIX" in value.attrs:
            return [Variable.empty()]
        if kind.startswith("sparse"):
            stored = children_of(value)
            found = self.sparse(stored, int(stored["nr"][()]), ("data", "ridx", "cidx"))
        else:
            found = self.arrays(opener, value, reverse=True)
        return [attrs.evolve(each, aliases=(value.name.lstrip("/"),), from_matlab=True) for each in found]

    def octave_cells(self, opener: Node, value: Any, depth: int) -> tuple[tuple[int, ...], list[list[Variable]]]:
        """They are named _0, _1 and so on."""
        children = children_of(value)
        grid = tuple(children.pop("dims")[...].tolist()[::-1])
        if math.prod(grid) != len(children):
            raise ValueError("a cell array lacks cells")
        return grid, [member for _, member in sorted(self.members(opener, children, depth).items(), key=_cell_number)]


def _cell_number(item: tuple[str, object]) -> int:
    return int(item[0].lstrip("_"))

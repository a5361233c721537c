"""MATLAB files up to v7, through SciPy."""

import functools
import os
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_bf.errors import InputError
from robust_bf.files.formats import containers
from robust_bf.files.variables import MOST_ENTRIES, Box, Variable, require_size

# From MathWorks' "MAT-File Format": a data type, two array flags, and the array classes.
_COMPRESSED = 15
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_CONTAINER_CLASSES, _NUMERIC_CLASSES = (1, 2), range(5, 16)
_OBJECT_MARK = 0xDD000000  # opens the integers that stand for a string, table or other object
_HEAD_BYTES = 4096


class _Header(NamedTuple):
    name: str
    shape: tuple[int, ...]
    flags: int
    size: int  # in bytes, once inflated


def variables(path: Path, file: BinaryIO) -> list[Variable]:
    if 0 in file.read(4):
        return _version_4(path, file)
    found = {}
    for name, shape, flags, size in list(_headers(file)):
        load = functools.partial(_load, path, file, name, size)
        if flags & 0xFF in _CONTAINER_CLASSES:
            require_size(f"{name} in {path}", shape)
            # SciPy tells logicals from small numbers only in a mode that drops imaginary parts.
            found[name] = _walk(load(), functools.cache(functools.partial(load, mat_dtype=True)))
        else:
            found[name] = [Variable("", shape, bool(flags & _COMPLEX_FLAG), functools.partial(_read, load))]
    return containers.top_level(found)


def _version_4(path: Path, file: BinaryIO) -> list[Variable]:
    """It has only matrices and is never compressed, so loading them takes no more than the file's size."""
    from scipy.io import whosmat

    file.seek(0)
    listed = [(name, shape) for name, shape, kind in whosmat(file) if kind != "char"]
    for name, shape in listed:
        require_size(f"{name} in {path}", shape)
    return containers.top_level({name: _walk(_load(path, file, name, 0), None) for name, _ in listed})


def _headers(file: BinaryIO) -> Iterator[_Header]:
    """Of numeric arrays, structs and cells. SciPy's own listing fails on objects, and omits the size and type."""
    end = file.seek(0, os.SEEK_END)
    file.seek(126)
    order = {b"IM": "<", b"MI": ">"}.get(file.read(2))
    if order is None:
        raise ValueError("its header is incomplete")
    start = 128
    while start < end:
        file.seek(start)
        head = file.read(_HEAD_BYTES)
        kind, stored = struct.unpack_from(f"{order}II", head)
        start += 8 + stored
        if start > end + 7:
            raise ValueError("a variable runs past the end of the file")
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head[8 : 8 + stored], _HEAD_BYTES)
        _, size, _, _, flags = struct.unpack_from(f"{order}5I", head)
        if flags & 0xFF in (*_CONTAINER_CLASSES, *_NUMERIC_CLASSES) and not flags & _LOGICAL_FLAG:
            lengths, after = _element(head, 24, order)
            shape = struct.unpack(f"{order}{len(lengths) // 4}i", lengths)
            if name := _element(head, after, order)[0].decode("latin1"):  # the objects' workspace has none
                yield _Header(name, shape, flags, size)


def _element(head: bytes, start: int, order: str) -> tuple[bytes, int]:
    """A data element's bytes, and where the next starts. Up to four bytes share a word with their tag."""
    kind, size = struct.unpack_from(f"{order}II", head, start)
    if kind >> 16:
        return head[start + 4 : start + 4 + (kind >> 16)], start + 8
    return head[start + 8 : start + 8 + size], start + 8 + size + -size % 8


def _load(path: Path, file: BinaryIO, name: str, size: int, *, mat_dtype: bool = False) -> Any:
    from scipy.io import loadmat

    if size > 16 * MOST_ENTRIES + _HEAD_BYTES:
        raise InputError(f"{name} in {path} declares {size:,} bytes, more than the limit of 2 GiB. Split it.")
    file.seek(0)
    with warnings.catch_warnings(action="ignore"):
        value = loadmat(file, variable_names=[name], mat_dtype=mat_dtype)[name]
    if isinstance(value, str):  # SciPy's stand-in for what it could not read
        raise ValueError(value)
    return value


def _read(load: Callable[[], Any], box: Box) -> NDArray[Any]:
    value = load()
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value)[box]


def _walk(value: Any, typed: Callable[[], Any] | None) -> list[Variable]:
    """The numeric arrays in `value`. `typed` gives the same value in MATLAB's own types."""
    from scipy.io.matlab import MatlabFunction, MatlabOpaque

    def member(place: int, field: str | None = None) -> list[Variable]:
        def pick(container: Any) -> Any:
            element = container[np.unravel_index(place, container.shape, order="F")]
            return element if field is None else element[field]

        return _walk(pick(value), None if typed is None else lambda: pick(typed()))

    if hasattr(value, "toarray"):
        return [Variable.sparse("", value)] if value.dtype.kind in "fc" else []
    if not isinstance(value, np.ndarray) or isinstance(value, MatlabFunction | MatlabOpaque):
        return []
    if value.size == 0:
        return [Variable.empty(value.shape)]
    if value.dtype.names:
        fields = {field: [member(place, field) for place in range(value.size)] for field in value.dtype.names}
        return containers.struct_array(value.shape, fields)
    if value.dtype.kind == "O":
        return containers.cells(value.shape, [member(place) for place in range(value.size)])
    is_logical = value.dtype == np.uint8 and typed is not None and typed().dtype == bool
    is_object = value.dtype == np.uint32 and value.flat[0] == _OBJECT_MARK
    return [Variable.holding("", value)] if value.dtype.kind in "iufc" and not is_logical and not is_object else []

"""NumPy's .npy and .npz, read in blocks so that a few samples of a large array take little memory."""

import contextlib
import functools
import math
import os
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from robust_bf.errors import InputError
from robust_bf.files.variables import Box, Variable, box_shape

_BLOCK_BYTES = 1 << 24


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    start: int


def _header(file: IO[bytes]) -> _Header:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):  # NumPy remarks on a header from Python 2, and reads it well
        return _Header(*read(file), file.tell())


def _pickle_error(where: object) -> InputError:
    return InputError(f"{where} holds a pickle, which could run code. Save a plain numeric array instead.")


def npy_variables(path: Path, file: IO[bytes]) -> list[Variable]:
    header = _header(file)
    if header.dtype.hasobject:
        raise _pickle_error(path)
    return _numeric("the array", header, lambda: contextlib.nullcontext(file), file.seek(0, os.SEEK_END))


def npz_variables(path: Path, archive: zipfile.ZipFile) -> list[Variable]:
    found, pickled = [], []
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError(f"{path} is a zip archive or workbook with no NumPy array. Save it as CSV or .npz.")
    for member in members:
        with archive.open(member) as file:
            header = _header(file)
        name = member.filename.removesuffix(".npy")
        if header.dtype.hasobject:
            pickled.append(name)
        found += _numeric(name, header, functools.partial(archive.open, member), member.file_size)
    if pickled and not any(variable.long_axes > 1 for variable in found):
        raise _pickle_error(f"{pickled[0]} in {path}")
    return found


def _numeric(
    name: str, header: _Header, opener: Callable[[], contextlib.AbstractContextManager[IO[bytes]]], size: int
) -> list[Variable]:
    def read(box: Box) -> NDArray[Any]:
        if size < header.start + math.prod(header.shape) * header.dtype.itemsize:
            raise ValueError("it ends before its array does")
        step = -1 if header.fortran_order else 1
        array = np.empty(box_shape(box[::step]), header.dtype)
        with opener() as file:  # the extra axis spares a scalar a case of its own
            _fill(array[None], file, header.start, (1, *header.shape[::step]), (slice(0, 1), *box[::step]))
        return array.T if header.fortran_order else array

    kind = header.dtype.kind
    return [Variable(name, header.shape, kind == "c", read, in_pieces=True)] if kind in "iufc" else []


def _fill(array: NDArray[Any], file: IO[bytes], start: int, shape: tuple[int, ...], box: Box) -> None:
    """Copy `box` out of the C-ordered array of `shape` at byte `start`. It only seeks forward, as a zip prefers."""
    rows, stride = range(shape[0])[box[0]], math.prod(shape[1:]) * array.itemsize
    if stride > _BLOCK_BYTES or (len(rows) == 1 and len(shape) > 1):
        for place, row in enumerate(rows):
            _fill(array[place], file, start + row * stride, shape[1:], box[1:])
        return
    at_once = _BLOCK_BYTES // max(stride, 1)
    for first in range(0, len(rows), at_once):
        count = min(at_once, len(rows) - first)
        file.seek(start + rows[first] * stride)
        block = np.frombuffer(file.read(count * stride), array.dtype).reshape(count, *shape[1:])
        array[first : first + count] = block[(slice(None), *box[1:])]

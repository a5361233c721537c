"""Which reader a file needs, by its content rather than its name."""

import contextlib
import gzip
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from robust_bf.errors import InputError
from robust_bf.files.formats import hdf5, hdf5_storage, matlab, numpy_files, octave, result_reading, simulators, text
from robust_bf.files.variables import Box, Variable, box_shape, require_size

_HEAD_BYTES = 4096
_BINARY_SUFFIXES = {".npy", ".npz", ".h5", ".hdf5"}


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Readers raise anything at all on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the path.") from None
    except (IsADirectoryError, PermissionError) as error:
        reason = "it is a folder" if path.is_dir() else error.strerror
        raise InputError(f"Cannot open {path}: {reason}. Give a file that you may read.") from None
    except MemoryError:
        raise InputError(f"There is too little memory to load {path}. Choose fewer samples, or split it.") from None
    except Exception as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Save or copy it again.") from error


@contextlib.contextmanager
def variables_in(path: Path) -> Iterator[list[Variable]]:
    """The file's numeric arrays. They can be loaded until the block ends."""
    with contextlib.ExitStack() as open_files:
        with _reading(path):
            file: BinaryIO = open_files.enter_context(path.open("rb"))
            if not file.seekable():  # a pipe
                file = io.BytesIO(text.read_bounded(path, file))
            is_gzip = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            if is_gzip:
                file = io.BytesIO(text.read_bounded(path, gzip.GzipFile(fileobj=file)))
            variables = _variables(path, file, open_files)
        yield simulators.recognised(variables)


def _variables(path: Path, file: BinaryIO, open_files: contextlib.ExitStack) -> list[Variable]:
    head, suffix = file.read(_HEAD_BYTES), path.suffix.lower()
    is_hdf5 = hdf5_storage.is_hdf5(file)
    file.seek(0)
    if not head:
        raise InputError(f"{path} is empty. Save or copy it again.")
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.npy_variables(path, file)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return numpy_files.npz_variables(path, open_files.enter_context(zipfile.ZipFile(file)))
    if is_hdf5:
        return hdf5.variables(path, file, open_files, from_matlab=head.startswith(b"MATLAB"))
    if head[:1] == b"\x80" and head[1:2] in b"\x02\x03\x04\x05":
        raise InputError(f"{path} is a pickle, which could run code. Save the array with numpy.save.")
    if head.startswith(b"Octave-1-"):
        raise InputError(f"{path} is in Octave's own binary format. Save it with: save -v7")
    if head.startswith(b"MATLAB 5"):
        return matlab.variables(path, file)
    if head.startswith(b"# Created by Octave") or octave.MARK.search(head):
        return octave.variables(path, text.read_bounded(path, file).removeprefix(b"\xef\xbb\xbf"))
    if suffix == ".mat" and b"\0" in head:
        return matlab.variables(path, file)
    if suffix in _BINARY_SUFFIXES:
        raise InputError(f"{path} is damaged, or not a {suffix} file at all. Save or copy it again.")
    content = text.table_text(path, text.read_bounded(path, file))
    if octave.MARK.search(content[: len(head)].encode()):  # saved again by an editor, in another encoding
        return octave.variables(path, content.encode())
    return result_reading.variables(path, content) or text.variables(path, content)


def load(path: Path, variable: Variable, box: Box | None = None) -> NDArray[Any]:
    """The entries of `variable` in `box`, or all of them."""
    box = variable.whole if box is None else box
    require_size(f"{variable.name} in {path}", box_shape(box) if variable.in_pieces else variable.shape)
    with _reading(path):
        return variable.read(box)

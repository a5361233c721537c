"""The arrays that a file holds, before any is loaded."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf.errors import InputError

Box: TypeAlias = tuple[slice, ...]

MOST_ENTRIES = 1 << 27  # 2 GiB as complex doubles
PART_NAMES = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))
INDEX = re.compile(r"[{(][\d,:]+[})]")


@attrs.frozen
class Variable:
    """A numeric array.

    read: gives the entries in a box, which has a slice with no step for each axis.
    in_pieces: `read` loads no more than the box.
    by_name: it is taken only by name, since another variable offers the same numbers, as a stack does for its cells.
    parts: where headings name imaginary columns, the values of --parts that fit them.
    row_axis: the axis that the rows' labels name, if any.
    axes: the layout that the file's own headings or names state, if any.
    padded_axis: the axis along which zeros were added to stack arrays of unequal length.
    has_blocked_links: it stacks a simulator's links, of which some are empty and stand as zeros.
    from_matlab: MATLAB or Octave wrote it, whose users keep draws on the last axis.
    grids: the dimensions of each cell or struct array that the name indexes, outermost first.
    levels: for each first axis that stacks a cell or struct array, how many such arrays lie inside that one.
    aliases: other names that it answers to.
    unread: why its entries are not read, if they are not.
    """

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[Box], NDArray[Any]]
    in_pieces: bool = False
    by_name: bool = False
    notices: tuple[str, ...] = ()
    parts: tuple[str, ...] | None = None
    row_axis: str = ""
    axes: tuple[str, ...] | None = None
    padded_axis: int | None = None
    has_blocked_links: bool = False
    from_matlab: bool = False
    grids: tuple[tuple[int, ...], ...] = ()
    levels: tuple[int, ...] = ()
    aliases: tuple[str, ...] = ()
    unread: str = ""

    @classmethod
    def holding(cls, name: str, array: NDArray[Any], notices: tuple[str, ...] = ()) -> "Variable":
        return cls(name, array.shape, array.dtype.kind == "c", lambda box: np.asarray(array[box]), notices=notices)

    @classmethod
    def sparse(cls, name: str, matrix: Any) -> "Variable":
        """One of SciPy's sparse matrices, made dense only when it is read."""
        return cls(name, matrix.shape, matrix.dtype.kind == "c", lambda box: matrix.toarray()[box])

    @classmethod
    def words(cls, name: str, texts: NDArray[Any]) -> "Variable":
        """Text that a result file keeps beside its arrays."""
        return attrs.evolve(cls.holding(name, texts), by_name=True, unread="text")

    @classmethod
    def empty(cls, shape: Sequence[int] = ()) -> "Variable":
        """MATLAB's [], or an array with an axis of length 0."""
        return cls.holding("", np.zeros(shape if 0 in shape else (0, 0)))

    @property
    def is_empty(self) -> bool:
        return 0 in self.shape

    @property
    def long_axes(self) -> int:
        return sum(length > 1 for length in self.shape)

    @property
    def whole(self) -> Box:
        return tuple(slice(0, length) for length in self.shape)

    def answers_to(self, name: str) -> bool:
        return name == self.name or name in self.aliases


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in box)


def require_size(name: str, shape: Sequence[int], mend: str = "Save it as several smaller files.") -> None:
    if math.prod(shape) > MOST_ENTRIES:
        raise InputError(
            f"{name} declares the shape {tuple(shape)}, more than the limit of {MOST_ENTRIES:,} entries. {mend}"
        )


def joined(real: NDArray[Any], imag: NDArray[Any]) -> NDArray[np.complex128]:
    """real + 1j * imag, with no temporary array and no arithmetic on infinities."""
    array = np.empty(real.shape, np.complex128)
    array.real, array.imag = real, imag
    return array

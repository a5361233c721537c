"""From the axes that an array has to the ones that the library uses."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf.arrays import Complex, Integer
from robust_bf.errors import InputError
from robust_bf.files.variables import Box, box_shape, joined
from robust_bf.phrases import count_of, suggestion

SAMPLE_AXES = ("sample", "subcarrier", "frequency", "time", "symbol", "slot", "snapshot", "batch")
_AXES = ("user", "receive", "antenna", "transmitter", "element", "stream", "part", "path", *SAMPLE_AXES)
_SPELLINGS = {"receive": r"(receive|rx)[-_ ]?ant(enna)?", "antenna": r"(transmit|tx)[-_ ]?ant(enna)?|transmit"}
# The stored axes that merge into a wanted one, of which the last counts fastest.
_MINOR = {"user": ("user", "receive", "stream"), "antenna": ("transmitter", "antenna")}
_SMALL_BOX = 1 << 22  # entries, 64 MiB: up to here one read is better than many


@attrs.frozen
class Layout:
    """An array of `shape` whose axes are `names`, to be read as (samples, *wanted).

    Axes of the same name merge, in order, unless `wanted` repeats the name too. Paths add up,
    transmitters give their antennas one after another, and so do users their receive antennas. Subcarriers are
    samples, unless they are wanted.
    """

    shape: tuple[int, ...]
    names: tuple[str, ...]
    wanted: tuple[str, ...]

    @classmethod
    def default(cls, shape: tuple[int, ...], wanted: tuple[str, ...]) -> "Layout | None":
        """(samples, *wanted), filled from the right. Axes of length 1 give way if there are too many."""
        return cls.fitted(shape, ("sample", *wanted), wanted, exact=False)

    @classmethod
    def fitted(
        cls, shape: tuple[int, ...], names: Sequence[str], wanted: tuple[str, ...], *, exact: bool = True
    ) -> "Layout | None":
        """`names` on every axis, or else on every axis longer than 1."""
        places = [place for place, length in enumerate(shape) if length > 1 or len(shape) <= len(names)]
        if len(places) > len(names) or (exact and len(places) < len(names)):
            return None
        given = dict(zip(places[::-1], names[::-1], strict=False))
        return cls(shape, tuple(given.get(place, "sample") for place in range(len(shape))), wanted)

    @property
    def groups(self) -> list[list[int]]:
        """The stored axes that make up each of (samples, *wanted)."""
        groups = [[place for place, name in enumerate(self.names) if name in SAMPLE_AXES and name not in self.wanted]]
        for position, axis in enumerate(self.wanted):
            merged = _MINOR.get(axis, (axis,))
            places = [place for each in merged for place, name in enumerate(self.names) if name == each]
            repeats, earlier = self.wanted.count(axis) > 1, self.wanted[:position].count(axis)
            groups.append(places[earlier : earlier + 1] if repeats else places)
        return groups

    @property
    def arranged(self) -> tuple[int, ...]:
        return tuple(math.prod(self.shape[place] for place in group) for group in self.groups)

    def reads_like(self, other: "Layout") -> bool:
        def long(layout: Layout) -> list[list[int]]:
            return [[place for place in group if self.shape[place] > 1] for group in layout.groups]

        return long(self) == long(other)

    def in_words(self) -> str:
        return sizes_in_words(dict(zip(("sample", *self.wanted), self.arranged, strict=True)), self.length("receive"))

    def length(self, axis: str) -> int:
        """That of all the stored axes of this name."""
        return math.prod(length for length, name in zip(self.shape, self.names, strict=True) if name == axis)

    def take(self, read: Callable[[Box], NDArray[Any]], samples: Sequence[int], *, in_pieces: bool) -> Complex:
        """`samples` as (samples, *wanted), in a new array. With `in_pieces`, little else is read."""
        if len(samples) == self.arranged[0] and samples == range(len(samples)):
            return np.require(self._arrange(read(tuple(slice(0, n) for n in self.shape))), None, ["C", "W"])
        return self._take(read, np.asarray(samples, np.int64), in_pieces)

    def _take(self, read: Callable[[Box], NDArray[Any]], samples: Integer, in_pieces: bool) -> Complex:
        axes = self.groups[0]
        if not axes:
            return self._arrange(read(tuple(slice(0, n) for n in self.shape)))[samples]
        places = np.unravel_index(samples, [self.shape[axis] for axis in axes])
        sides = {axis: slice(int(at.min()), int(at.max()) + 1) for axis, at in zip(axes, places, strict=True)}
        box = tuple(sides.get(axis, slice(0, length)) for axis, length in enumerate(self.shape))
        if in_pieces and len(samples) > 1 and math.prod(box_shape(box)) > _SMALL_BOX:
            return np.concatenate([self._take(read, half, in_pieces) for half in np.array_split(samples, 2)])
        within = np.ravel_multi_index([at - at.min() for at in places], box_shape(tuple(sides.values())))
        taken: Complex = self._arrange(read(box))[within]
        return taken

    def _arrange(self, array: NDArray[Any]) -> Complex:
        if "part" in self.names:
            array = joined(*np.split(array, 2, axis=self.names.index("part")))
        array = array.astype(np.complex128, copy=False)
        if paths := tuple(place for place, name in enumerate(self.names) if name == "path"):
            with np.errstate(invalid="ignore", over="ignore"):
                array = array.sum(axis=paths, keepdims=True)
        groups = self.groups
        order = [place for group in groups for place in group]
        order += [place for place in range(array.ndim) if place not in order]
        return array.transpose(order).reshape([math.prod(array.shape[place] for place in group) for group in groups])


def sizes_in_words(sizes: Mapping[str, int], receive: int | Sequence[int] = 1) -> str:
    """`sizes` counts a row for each receive antenna, of which all users have `receive`, or each its entry there."""
    order = ("sample", "subcarrier", "user", "element", "antenna")
    words = {axis: count_of(sizes[axis], axis) for axis in order if axis in sizes}
    rows = sizes.get("user", 1)
    if not isinstance(receive, int) and sum(receive) == rows:
        words["user"] = f"{count_of(len(receive), 'user')} with {rows} receive antennas in all"
    elif isinstance(receive, int) and receive > 1 and rows % receive == 0:
        words["user"] = f"{count_of(rows // receive, 'user')} of {receive} receive antennas"
    elif receive != 1:
        words["user"] = count_of(rows, "row")
    return ", ".join(words.values())


def axis_words(axes: str | Sequence[str]) -> list[str]:
    return [str(word).strip().lower() for word in (axes.split(",") if isinstance(axes, str) else axes)]


def axis_name(word: str, flag: str) -> str:
    name = word.strip().removesuffix("s")
    name = next((axis for axis, spelling in _SPELLINGS.items() if re.fullmatch(spelling, name)), name)
    if name not in _AXES:
        raise InputError(f"{flag} has the unknown axis {word!r}. {suggestion(name, _AXES)}")
    return name


def require_sound(layout: Layout, flag: str, *, is_complex: bool) -> None:
    names = layout.names
    if "part" in names:
        require_real(is_complex)
        if names.count("part") > 1 or layout.shape[names.index("part")] != 2:
            raise InputError(f"{flag} must name one 'part' axis, of length 2, in the shape {layout.shape}.")
    if "transmitter" in names and layout.wanted.count("antenna") > 1:
        raise InputError(f"{flag} names a transmitter, but a covariance spans all of them. Save it as full matrices.")
    placed = {place for group in layout.groups for place in group}
    for place, name in enumerate(names):
        if (
            place not in placed
            and name not in ("part", "path")
            and layout.shape[place] > 1
            and len(set(layout.wanted)) == len(layout.wanted)
        ):
            raise InputError(
                f"{flag} names {name}, which this array cannot have. Its axes are {', '.join(layout.wanted)}."
            )
    for axis in set(layout.wanted):
        if 1 < layout.wanted.count(axis) != names.count(axis):
            raise InputError(f"{flag} must name {axis} twice: for the matrix's rows, then its columns.")


def require_real(is_complex: bool) -> None:
    if is_complex:
        raise InputError("The array is complex already, so it has no parts to join. Leave that option out.")

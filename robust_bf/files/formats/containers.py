"""MATLAB's and Octave's structs and cells, as variables named `s.H`, `c{2}` or `s(2).H`, and stacked as `s.H`.

Each function takes its members' variables, named relative to the member ("" for the member itself), and returns
them named relative to the container.
"""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf.files.variables import INDEX, Box, Variable, box_shape

_PATH_AXIS = 2  # in (receive antennas, transmit antennas, paths, snapshots); users differ in their number of paths
_LINK = re.compile(r"\.(channel\w*|coeff)$")  # DeepMIMO's and QuaDRiGa's
_MOST_NAMED = 8


def struct(fields: Mapping[str, list[Variable]], separator: str = ".") -> list[Variable]:
    if "EnumerationInstanceTag" in fields:  # how MATLAB stores a member of an enumeration
        return []
    return [
        attrs.evolve(each, name=f"{separator}{field}{each.name}") for field, found in fields.items() for each in found
    ]


def struct_array(grid: Sequence[int], fields: Mapping[str, Sequence[list[Variable]]]) -> list[Variable]:
    """`fields` has each field's value in every element, down the columns of `grid`."""
    elements = [struct(dict(zip(fields, values, strict=True))) for values in zip(*fields.values(), strict=True)]
    return elements[0] if len(elements) == 1 else _indexed(tuple(grid), elements, "({})")


def cells(grid: Sequence[int], members: Sequence[list[Variable]]) -> list[Variable]:
    """`members` go down the columns of `grid`."""
    return _indexed(tuple(grid), members, "{{{}}}")


def top_level(variables: Mapping[str, list[Variable]], *, from_matlab: bool = True) -> list[Variable]:
    """A file's variables under their full names."""
    return [attrs.evolve(each, from_matlab=each.from_matlab or from_matlab) for each in struct(variables, "")]


def _indexed(grid: tuple[int, ...], members: Sequence[list[Variable]], index: str) -> list[Variable]:
    vacant = [place for place, member in enumerate(members) if len(member) == 1 and _is_vacant(member[0])]
    alike: dict[str, dict[int, Variable]] = {}
    for place, member in enumerate(members):
        for each in member:
            if not each.by_name and not _is_vacant(each) and all(math.prod(inner) == 1 for inner in each.grids):
                alike.setdefault(INDEX.sub("", each.name), {})[place + 1] = each
    stacks = {
        name: stack
        for name, found in alike.items()
        if len(found) + len(vacant) == len(members) and len(found) > 1
        if (stack := stacked(name, {place + 1: Variable.empty() for place in vacant} | _unwrapped(found)))
    }
    whole_grid = index.format(",".join(":" * len(grid)))
    grids = [as_grid(whole_grid + name, stack, grid) for name, stack in stacks.items()]
    singles = [
        attrs.evolve(
            each,
            name=index.format(place) + each.name,
            grids=(grid, *each.grids),
            by_name=each.by_name or INDEX.sub("", each.name) in stacks,
        )
        for place, member in enumerate(members, start=1)
        for each in member
    ]
    return [*stacks.values(), *filter(None, grids), *singles]


def _is_vacant(member: Variable) -> bool:
    return member.is_empty and not member.name


def _unwrapped(members: dict[int, Variable]) -> dict[int, Variable]:
    """Members that lie in cell arrays of one cell, with an axis of length 1 for each of those."""

    def unwrap(member: Variable) -> Variable:
        extra, inside = len(member.grids), len(member.levels)
        return attrs.evolve(
            member,
            shape=(1,) * extra + member.shape,
            read=lambda box: member.read(box[extra:])[(None,) * extra],
            padded_axis=None if member.padded_axis is None else member.padded_axis + extra,
            grids=(),
            levels=tuple(reversed(range(extra + inside))),
        )

    return {place: unwrap(member) if member.grids else member for place, member in members.items()}


def stacked(name: str, members: Mapping[int, Variable], level: int | None = None) -> Variable | None:
    """The members, by their numbers, along a new first axis, if they have one shape but for their number of paths.

    Empty ones are left out, unless they are the field of a simulator's link: that has no path, so its channel is zero.
    """
    full = [member for member in members.values() if not member.is_empty]
    if not full and _LINK.search(name):
        return attrs.evolve(Variable.empty(), name=name)
    if not full or len({len(member.levels) for member in full}) > 1:
        return None
    first, is_field = full[0], bool(re.search(r"\.\w+$", name))
    shape, path_axis = first.shape, len(first.levels) + _PATH_AXIS
    empty = [place for place, member in members.items() if member.is_empty]
    is_blocked = any(_LINK.search(members[place].name) for place in empty)
    is_padded = any(member.padded_axis is not None for member in full)
    if len(shapes := {member.shape for member in full}) > 1:
        rank = max(map(len, shapes))
        lengths = np.array([each + (1,) * (rank - len(each)) for each in shapes])  # MATLAB drops trailing 1s
        if not is_field or np.flatnonzero(np.ptp(lengths, axis=0)).tolist() != [path_axis]:
            return None
        shape, is_padded = tuple(lengths.max(axis=0).tolist()), True
    is_vector = sum(n > 1 for n in shape) < 2 and not (is_padded or first.levels or (is_field and len(shape) > 2))
    kept = [axis for axis, length in enumerate(shape) if length > 1 or not is_vector]
    held = [member for _, member in sorted(members.items())] if is_blocked else full
    notices = [notice for member in full for notice in member.notices]
    if empty:
        fate = "taken for links with no path, whose channel is zero" if is_blocked else "left out"
        listed = ", ".join(map(str, sorted(empty)[:_MOST_NAMED])) + " and more" * (len(empty) > _MOST_NAMED)
        notices.append(f"Empty cells were {fate}: number {listed}.")
    return Variable(
        name,
        (len(held), *(shape[axis] for axis in kept)),
        any(member.is_complex for member in full),
        functools.partial(_read_stack, held, shape, kept),
        in_pieces=all(member.in_pieces for member in full),
        notices=tuple(dict.fromkeys(notices))[:_MOST_NAMED],
        padded_axis=path_axis + 1 if is_padded else None,
        has_blocked_links=is_blocked or any(member.has_blocked_links for member in full),
        from_matlab=first.from_matlab,
        levels=(len(first.levels) if level is None else level, *first.levels),
    )


def _read_stack(members: list[Variable], shape: tuple[int, ...], kept: list[int], box: Box) -> NDArray[Any]:
    sides = dict(zip(kept, box[1:], strict=True))
    inner = tuple(sides.get(axis, slice(0, length)) for axis, length in enumerate(shape))
    is_complex = any(member.is_complex for member in members)
    stack = np.zeros(box_shape((box[0], *inner)), np.complex128 if is_complex else np.float64)
    for place, member in enumerate(members[box[0]]):
        if member.is_empty:
            continue
        lengths = member.shape + (1,) * (len(shape) - len(member.shape))
        own = tuple(slice(min(side.start, n), min(side.stop, n)) for side, n in zip(inner, lengths, strict=True))
        if 0 not in box_shape(own):
            values = member.read(own[: len(member.shape)])
            corner: Box = tuple(slice(0, n) for n in box_shape(own))
            stack[place : place + 1][(slice(None), *corner)] = values.reshape(box_shape(own))
    return stack.reshape(box_shape(box))


def as_grid(name: str, stack: Variable, grid: tuple[int, ...]) -> Variable | None:
    """The stack of a cell or struct matrix with the matrix's axes first, such as (users, transmitters, antennas)."""
    if sum(length > 1 for length in grid) < 2 or stack.shape[0] != math.prod(grid):
        return None

    def read(box: Box) -> NDArray[Any]:
        flat = stack.read((slice(0, math.prod(grid)), *box[len(grid) :]))
        return flat.reshape(grid + flat.shape[1:], order="F")[box[: len(grid)]]

    return attrs.evolve(
        stack,
        name=name,
        shape=grid + stack.shape[1:],
        read=read,
        in_pieces=False,
        by_name=True,
        padded_axis=None if stack.padded_axis is None else stack.padded_axis + len(grid) - 1,
        levels=stack.levels[:1] * len(grid) + stack.levels[1:],
    )

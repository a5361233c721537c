"""Tables in long form, whose labels say where each row belongs: sample, user, antenna, re, im."""

import math
import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf.files.formats import headings
from robust_bf.files.variables import Variable, joined


@attrs.frozen
class Labels:
    """A column that numbers or names an axis."""

    heading: str
    axis: str
    cells: Sequence[str]


class NotAGrid(Exception):
    """The rows do not give each combination of labels once."""


def labelled(
    labels: Sequence[Labels], values: NDArray[Any], titles: Sequence[str], line_numbers: Sequence[int]
) -> Variable:
    """The array that the rows fill, in whatever order they come.

    Where users or antennas have no labels, the columns of `values` run along them.
    """
    across = [axis for axis in ("antenna", "user") if all(each.axis != axis for each in labels)][:1]
    axes, notices = (*(each.axis for each in labels), *across), tuple[str, ...]()
    if not across:
        values, notices = _one_value(values, titles)
    array = _grid(labels, values, line_numbers)
    table = Variable.holding("the table", array, notices)
    return attrs.evolve(table, axes=axes, parts=headings.parts_in(titles) if across else None)


def unlabelled(matrix: NDArray[Any]) -> Variable | None:
    """The long form of a matrix whose first two or three columns count through a whole grid, if they do."""
    for value_columns in (1,) if matrix.dtype.kind == "c" else (2, 1):
        indices, values = matrix[:, :-value_columns], matrix[:, -value_columns:]
        if indices.shape[1] not in (2, 3) or not np.array_equal(indices, indices.real.round()):
            continue
        axes = ("sample", "user", "antenna")[-indices.shape[1] :]
        labels = [Labels(axis, axis, list(map(str, at))) for axis, at in zip(axes, indices.real.T, strict=True)]
        try:
            array = _grid(labels, joined(*values.T) if value_columns == 2 else values[:, 0], range(len(matrix)))
        except NotAGrid:
            continue
        if min(array.shape[-2:]) > 1:
            return attrs.evolve(Variable.holding("long", array), axes=axes, by_name=True)
    return None


def _one_value(values: NDArray[Any], titles: Sequence[str]) -> tuple[NDArray[Any], tuple[str, ...]]:
    if values.shape[1] == 1:
        alone = values.dtype.kind != "c" and headings.names_one_part(titles[0])
        return values[:, 0], (f"Only the column {titles[0]} holds values, so the array is real.",) * alone
    parts = headings.real_and_imaginary(titles)
    if parts is None or values.dtype.kind == "c":
        raise NotAGrid(
            f"each row is for one user and antenna, but has the columns {', '.join(titles)}. "
            "Keep one of complex numbers, or two headed re and im."
        )
    others = [title for place, title in enumerate(titles) if place not in parts]
    return joined(*values.T[list(parts)]), (f"These columns were left out: {', '.join(others)}.",) * bool(others)


def _order(cell: str) -> tuple[Any, ...]:
    """Numbers by their value, and names with ue2 before ue10."""
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isnan(value):
        return 0, value
    return 1, *(int(piece) if place % 2 else piece for place, piece in enumerate(re.split(r"(\d+)", cell)))


def _grid(labels: Sequence[Labels], values: NDArray[Any], line_numbers: Sequence[int]) -> NDArray[Any]:
    places, names = [], []
    for column in labels:
        keys = {cell: _order(cell) for cell in set(column.cells)}
        shown = dict(sorted((key, cell) for cell, key in keys.items()))
        rank = {key: place for place, key in enumerate(shown)}
        places.append([rank[keys[cell]] for cell in column.cells])
        names.append(list(shown.values()))

    def in_words(place: Sequence[int]) -> str:
        return ", ".join(f"{each.heading} {name[at]}" for each, name, at in zip(labels, names, place, strict=True))

    shape, rows = tuple(map(len, names)), dict[tuple[int, ...], int]()
    for row, place in enumerate(zip(*places, strict=True)):
        if rows.setdefault(place, row) != row:
            raise NotAGrid(
                f"lines {line_numbers[rows[place]]} and {line_numbers[row]} are both for {in_words(place)}. "
                "Remove one, or tell them apart in a column headed sample."
            )
    if len(rows) < math.prod(shape):
        absent = next(place for place in np.ndindex(shape) if place not in rows)
        raise NotAGrid(f"no row is for {in_words(absent)}. Give one for each combination, with 0 for no signal.")
    array = np.empty(shape + values.shape[1:], values.dtype)
    array[tuple(places)] = values
    return array

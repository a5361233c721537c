"""The layout that an option such as `--axes antenna,sample*user=4` names."""

import math
import re
from collections.abc import Sequence
from typing import Any

import attrs
from numpy.typing import NDArray

from robust_bf.errors import InputError
from robust_bf.files.layouts import layout_advice as advice
from robust_bf.files.layouts.layout import Layout, axis_name, axis_words, require_sound
from robust_bf.files.variables import Box, Variable

_TIMES = re.compile(r"[*×]")


def names_in(axes: str | Sequence[str], flag: str) -> list[str]:
    return [axis_name(part.partition("=")[0], flag) for word in axis_words(axes) for part in _TIMES.split(word)]


def named_layout(
    variable: Variable, axes: str | Sequence[str], wanted: tuple[str, ...], flag: str
) -> tuple[Variable, Layout]:
    """The layout, and the variable with each axis that holds several split into those."""
    names_in(axes, flag)
    placed = Layout.fitted(variable.shape, axis_words(axes), wanted)
    if placed is None:
        raise InputError(
            f"The layout given names {len(axis_words(axes))} axes, but {variable.name} has the shape {variable.shape}. "
            f"{advice.naming(variable, wanted, flag)}"
        )
    for axis, word in reversed(list(enumerate(placed.names))):
        lengths = _lengths(word, variable.shape[axis], flag)
        variable = _split(variable, axis, lengths) if len(lengths) > 1 else variable
    layout = Layout(variable.shape, tuple(names_in(placed.names, flag)), wanted)
    require_sound(layout, flag, is_complex=variable.is_complex)
    return variable, layout


def _lengths(word: str, length: int, flag: str) -> tuple[int, ...]:
    """Those of the axes in `sample*user=4`. One may be left to follow from the others."""
    given = [part.partition("=")[2].strip() for part in _TIMES.split(word)]
    if given.count("") > 1 or not all(re.fullmatch(r"([1-9]\d*)?", each) for each in given):
        raise InputError(f'{flag} has {word!r}. Give the length of all its parts but one, as in "sample*user=4".')
    known = math.prod(int(each) for each in given if each)
    lengths = tuple(int(each or length // known) for each in given)
    if math.prod(lengths) != length:
        raise InputError(f"{flag} has {word!r}, which does not fit that axis's length, {length}. Check the numbers.")
    return lengths


def _split(variable: Variable, axis: int, lengths: tuple[int, ...]) -> Variable:
    """With several axes of `lengths` in place of one, of which the last counts fastest."""
    inner, after = math.prod(lengths[1:]), axis + len(lengths)

    def read(box: Box) -> NDArray[Any]:
        rows = slice(box[axis].start * inner, box[axis].stop * inner)
        block = variable.read((*box[:axis], rows, *box[after:]))
        block = block.reshape(*block.shape[:axis], -1, *lengths[1:], *block.shape[axis + 1 :])
        return block[(slice(None),) * (axis + 1) + box[axis + 1 : after]]

    padded = variable.padded_axis
    return attrs.evolve(
        variable,
        shape=(*variable.shape[:axis], *lengths, *variable.shape[axis + 1 :]),
        read=read,
        axes=None,
        padded_axis=padded if padded is None or padded < axis else padded + len(lengths) - 1,
    )

"""Names with subscripts: `H{2,1}`, a range of cells as in `trace{1:20}.csi`, or part of an array as in `Q(:,:,8)`.

Round brackets and braces count from 1 and include a range's end, as in MATLAB. Square ones are Python's.
"""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf.errors import InputError
from robust_bf.files.formats import containers, simulators
from robust_bf.files.variables import INDEX, Box, Variable
from robust_bf.registry.specs import split_outside_brackets

_CELLS = re.compile(r"\{([^{}]*)\}|\(([^()]*)\)(?=\.)")
_ENTRIES = re.compile(r"(.*?)(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_MOST_LISTED = 4


class Names:
    """Finds what a name stands for among a file's variables."""

    def __init__(self, path: Path, variables: list[Variable]) -> None:
        self._path, self._variables = path, variables
        self._known = {name: each for each in reversed(variables) for name in (*each.aliases, each.name)}

    def find(self, name: str) -> Variable | None:
        if name in self._known:
            return self._known[name]
        name = re.sub(r"\s+", ",", re.sub(r"\s*([,:{}()\[\]])\s*", r"\1", name.strip()))
        if match := _ENTRIES.fullmatch(name):
            alone = self._variables[0] if len(self._variables) == 1 else None
            whole = self.find(match[1]) if match[1] else alone
            has_one_subscript = match[1] and match[2] and len(split_outside_brackets(match[2])) == 1
            if has_one_subscript and (cells := self.find(f"{match[1]}{{{match[2]}}}")):
                return cells  # MATLAB picks cells with either brackets
            return whole and _part(whole, name, match[2] if match[3] is None else match[3], match[3] is not None)
        grids = {
            each.name[: index.start()]: grid
            for each in self._variables
            for index, grid in zip(re.finditer(r"[{(]\d+[})]", each.name), each.grids, strict=False)
        }
        found = self._cells("", name, grids)
        if found is None:
            self._explain_stack(name)
        if found is None or found is self._known.get(found.name):
            return found
        bare = {INDEX.sub("", each) for each in self._known}
        found = simulators.with_axes(attrs.evolve(found, name=_CELLS.sub("", name)), bare)
        return attrs.evolve(found, name=name)

    def _cells(self, done: str, rest: str, grids: dict[str, tuple[int, ...]]) -> Variable | None:
        """`done` is the start of a name as the file has it, and `rest` the remainder as it was asked for."""
        match = _CELLS.search(rest)
        if done + rest in self._known or match is None:
            return self._known.get(done + rest) or self._known.get(done if self._is_empty(done) else "")
        done, rest, opening, closing = done + rest[: match.start()], rest[match.end() :], match[0][0], match[0][-1]
        if done not in grids:
            return None
        words, grid = split_outside_brackets(match[0][1:-1]), grids[done]
        lengths = (int(np.prod(grid)),) if len(words) == 1 else grid + (1,) * (len(words) - len(grid))
        sides = _sides(done + match[0], words, lengths, from_zero=False)
        places = [np.ravel_multi_index(at[::-1], lengths, order="F") + 1 for at in itertools.product(*sides[::-1])]
        members = {int(place): self._cells(f"{done}{opening}{place}{closing}", rest, grids) for place in places}
        held = {place: member for place, member in members.items() if member is not None}
        if len(held) < len(members) or len(held) == 1:
            return members.popitem()[1] if len(members) == 1 else None
        first = max(held.values(), key=lambda member: not member.is_empty)
        depth = len(INDEX.findall(done))
        level = len(first.grids) + len(first.levels) - depth - 1
        stack = containers.stacked(_CELLS.sub("", done + rest), dict(enumerate(held.values(), 1)), level)
        if stack is None:
            raise self._unlike(done + match[0] + rest, list(held.values()))
        stack = containers.as_grid(stack.name, stack, tuple(map(len, sides))) or stack
        return attrs.evolve(stack, name=done + match[0] + rest, grids=first.grids[:depth] + first.grids[depth + 1 :])

    def _is_empty(self, name: str) -> bool:
        return name in self._known and self._known[name].is_empty

    def _explain_stack(self, name: str) -> None:
        """Raises an error if `name` would be a stack, had its cells one shape."""
        pattern = re.compile(r"(?:[{(]\d+[})])*".join(map(re.escape, re.split(r"(?=\.)|$", name))))
        members = [each for each in self._variables if pattern.fullmatch(each.name) and not each.by_name]
        if members:
            raise self._unlike(name, members)

    def _unlike(self, name: str, members: Sequence[Variable]) -> InputError:
        runs = [list(run) for _, run in itertools.groupby(members, key=lambda member: member.shape)]
        listed = [f"{range_of(run)} {'is empty' if run[0].is_empty else run[0].shape}" for run in runs[:_MOST_LISTED]]
        longest = max(runs, key=lambda run: (not run[0].is_empty, len(run)))
        return InputError(
            f"The cells of {name} in {self._path} do not all hold arrays of one shape: {', '.join(listed)}"
            f"{' and more' * (len(runs) > _MOST_LISTED)}. Name one cell or a range of them, such as "
            f'"{range_of(longest)}"'
        )


def range_of(cells: Sequence[Variable]) -> str:
    """One name for the first of `cells` and those that follow it in its cell array, such as trace{1:20}.csi."""
    first = cells[0].name
    for index in reversed(list(re.finditer(r"(?<=[{(])\d+(?=[})])", first))):
        before, after, start = first[: index.start()], first[index.end() :], int(index[0])
        following = (each.name == f"{before}{place}{after}" for place, each in enumerate(cells, start))
        if (count := len(list(itertools.takewhile(bool, following)))) > 1:
            return f"{before}{start}:{start + count - 1}{after}"
    return first


def _sides(name: str, words: Sequence[str], lengths: Sequence[int], *, from_zero: bool) -> list[Sequence[int]]:
    """For each axis, the places from 0 that its subscript picks."""
    try:
        sides = [(_python if from_zero else _matlab)(word, n) for word, n in zip(words, lengths, strict=True)]
    except (ValueError, IndexError, TypeError):
        sides = []
    if not sides or not all(sides):
        raise InputError(
            f"{name} does not fit the shape {tuple(lengths)}. Give each axis an index from {int(not from_zero)}, "
            "a range such as 1:4, or a colon for all of it."
        )
    return sides


def _python(word: str, length: int) -> Sequence[int]:
    bounds = [int(part) if part else None for part in word.split(":")]
    return range(length)[slice(*bounds)] if len(bounds) > 1 else [range(length)[int(word)]]


def _matlab(word: str, length: int) -> Sequence[int]:
    if word.startswith("["):
        return [place for part in word[1:-1].split(",") for place in _matlab(part, length)]
    bounds = (length + int(part[3:] or 0) if part.startswith("end") else int(part) for part in word.split(":"))
    first, *others = (1, length) if word == ":" else bounds
    step, last = others if len(others) > 1 else (1, *(others or [first]))
    if not (1 <= first <= length and 1 <= last <= length):
        raise IndexError(word)
    return range(first - 1, last if step > 0 else last - 2, step)


def _part(whole: Variable, name: str, subscripts: str, from_zero: bool) -> Variable:
    """An axis with a single index is dropped."""
    words = split_outside_brackets(subscripts)
    if from_zero:
        gap = words.index("...") if "..." in words else len(words)
        words[gap : gap + 1] = [":"] * (len(whole.shape) - len(words) + ("..." in words))
    while len(words) > len(whole.shape) and words[-1] in ("1", ":"):  # MATLAB drops trailing axes of length 1
        words.pop()
    sides = _sides(name, words, whole.shape, from_zero=from_zero)
    kept = [axis for axis, word in enumerate(words) if ":" in word or "[" in word]

    def read(box: Box) -> NDArray[Any]:
        within = dict(zip(kept, box, strict=True))
        places = [np.array(side[within.get(axis, slice(None))]) for axis, side in enumerate(sides)]
        block = whole.read(tuple(slice(int(at.min()), int(at.max()) + 1) for at in places))
        return block[np.ix_(*(at - at.min() for at in places))].reshape([len(places[axis]) for axis in kept])

    return attrs.evolve(
        whole,
        name=name if name[0] not in "([" else whole.name + name,
        shape=tuple(len(sides[axis]) for axis in kept),
        read=read,
        axes=whole.axes and tuple(whole.axes[axis] for axis in kept),
        padded_axis=kept.index(whole.padded_axis) if whole.padded_axis in kept else None,
    )

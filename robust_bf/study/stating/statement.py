"""A study as its file states it."""

import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from robust_bf.errors import InputError
from robust_bf.files.words.vocabulary import WORDS
from robust_bf.study.stating import keys, quantities
from robust_bf.study.stating.figure_options import FigureOptions
from robust_bf.study.stating.keys import ARRAY
from robust_bf.study.stating.python_objects import Objects

NONE = "none"
ALGORITHM_PREFIXES = ("algorithm.", "algorithms.")


class Words(NamedTuple):
    """What a study says for one algorithm at one point."""

    channels: dict[str, Any]
    problem: dict[str, Any]
    truth: dict[str, Any]


@attrs.frozen(eq=False)
class Study:
    """folder: where its files are looked for.

    algorithms: specs by their labels.
    variants: by label, the keys of [problem] that an algorithm sets for itself.
    baseline: a label.
    own_quantities: the names of the user's own.
    delivers: whether the designs are tried on true channels or drawn errors.
    objects: the arrays and functions that it was given in Python.
    """

    table: dict[str, Any]
    folder: Path
    title: str
    seed: int
    draws: int | None
    algorithms: dict[str, str]
    variants: dict[str, dict[str, Any]]
    baseline: str | None
    backend: str
    least_power: bool
    keep_designs: bool
    own_quantities: list[str]
    channels: dict[str, Any]
    truth: dict[str, Any]
    delivers: bool
    problem: dict[str, Any]
    sweep: dict[str, list[Any]]
    figure: FigureOptions
    objects: Objects

    @property
    def has_stack(self) -> bool:
        return "file" in self.channels or ARRAY in self.channels

    @property
    def has_true_channels(self) -> bool:
        return not self.truth.keys().isdisjoint(keys.TRUE_CHANNEL_KEYS)

    @property
    def per_draw(self) -> list[str]:
        """The quantities that each problem has."""
        return quantities.per_draw(self.own_quantities, self.delivers)

    def python_object(self, section: str, key: str) -> Any:
        if (section, key) not in self.objects:
            raise InputError(f"[{section}] {key} is for a study that is given as a dict in Python. Give a file here.")
        return self.objects[section, key]

    def words(self, values: Mapping[str, Any], label: str | None = None) -> Words:
        """At the swept `values`. A key that the algorithm `label` sets replaces the study's, with its options.

        The value "none" takes a key away, with its options, and hardware takes its settings and its channels along.
        """
        words = Words(dict(self.channels), dict(self.problem), dict(self.truth))
        for key, value in values.items():
            section, name = place_of(key)
            if section != "algorithms":
                getattr(words, section)[name] = value
        own = self.variants.get(label or "", {})
        problem = {key: value for key, value in words.problem.items() if key.partition(".")[0] not in own} | own
        absent = [key for key, value in problem.items() if value == NONE and key.partition(".")[0] in WORDS]
        channels = words.channels
        if "hardware" in absent:
            absent.append("settings")
            channels = {k: v for k, v in channels.items() if k not in keys.SURFACE_KEYS or keys.FUNCTION in channels}
        problem = {key: value for key, value in problem.items() if not {key, key.partition(".")[0]} & {*absent}}
        return Words(channels, problem, words.truth)

    @property
    def point_count(self) -> int:
        return math.prod(map(len, self.sweep.values()))

    def points(self) -> Iterator[dict[str, Any]]:
        """Every combination of the swept values, the last key varying fastest."""
        return (dict(zip(self.sweep, values, strict=True)) for values in itertools.product(*self.sweep.values()))

    def point(self, index: int) -> dict[str, Any]:
        chosen = {}
        for key, values in reversed(self.sweep.items()):
            index, place = divmod(index, len(values))
            chosen[key] = values[place]
        return dict(reversed(chosen.items()))


def place_of(swept: str) -> tuple[str, str]:
    """The section that a swept key belongs to, and its name there."""
    section, _, name = swept.partition(".")
    if name and section in ("channels", "truth"):
        return section, name
    if swept.startswith(ALGORITHM_PREFIXES):
        return "algorithms", name
    return "channels" if swept in keys.DRAWN_KEYS else "problem", swept

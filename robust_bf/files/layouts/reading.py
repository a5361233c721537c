"""Channels and error covariances, in the library's layout."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from robust_bf.arrays import Complex
from robust_bf.errors import InputError
from robust_bf.files.counts import ALL, counts_of
from robust_bf.files.formats.recognition import variables_in
from robust_bf.files.layouts import layout_advice as advice
from robust_bf.files.layouts.layout import Layout, sizes_in_words
from robust_bf.files.layouts.named_axes import names_in
from robust_bf.files.layouts.sources import Source, Stack, stack_in
from robust_bf.files.variables import Variable
from robust_bf.solving.semidefinite import clipped

__all__ = ["Reading", "Source", "channels_in", "covariance_in", "select_samples"]

COVARIANCES = ("user", "antenna", "antenna")


@attrs.frozen(eq=False)
class Reading:
    """An array, the variable that it came from, and whatever about that the user should check.

    samples: which of the file's `count` samples the array holds.
    words: the settings of a problem that the reading implies, such as the receive antennas that the axes name.
    """

    array: Complex
    variable: str
    notices: tuple[str, ...]
    samples: Sequence[int]
    count: int
    words: Mapping[str, Any] = attrs.Factory(dict)

    def in_words(self, words: Mapping[str, Any] | None = None) -> str:
        """What the whole file holds, with the receive antennas that a problem's `words` give."""
        sizes = dict(zip(advice.WIDEBAND[1 - self.array.ndim :], self.array.shape[1:], strict=True))
        antennas = counts_of("receive_antennas", (words or self.words).get("receive_antennas", 1))
        return sizes_in_words({"sample": self.count} | sizes, antennas)

    def completed(self, words: Mapping[str, Any]) -> dict[str, Any]:
        """A problem's settings, with those that this reading implies."""
        implied = dict(self.words)
        stated, found = words.get("receive_antennas"), implied.get("receive_antennas")
        if found and stated is not None and set(np.ravel(counts_of("receive_antennas", stated))) != {found}:
            raise InputError(f"receive_antennas is {stated}, but the axes give each user {found}. Drop one of the two.")
        if "transmitter_power" not in words and "serving" not in words:  # one array, unless a network is stated
            implied.pop("transmitter_antennas", None)
        return implied | {key: value for key, value in words.items() if value is not None}


def channels_in(
    source: Source,
    conjugate: bool,
    samples: str | int | None = None,
    *,
    subcarriers: str | int | None = None,
    gaps: bool = False,
) -> Reading:
    """The chosen `samples` as (samples, rows, antennas), or (samples, subcarriers, rows, antennas).

    subcarriers: how many each sample has, or "all". Axes that name both `receive` and `subcarrier` imply "all".
    gaps: some of the samples may hold NaN, but not all.
    """
    names = names_in(source.axes or [], f"{source.prefix}axes")
    if subcarriers is None and {"receive", "subcarrier"} <= set(names):
        subcarriers = ALL
    with variables_in(source.path) as variables:
        if source.variable is None and is_result_file(variables):
            raise InputError(f"{source.path} holds results, not channels. Give it to `evaluate` as --design.")
        with stack_in(
            source, variables, "channel", advice.CHANNEL if subcarriers is None else advice.WIDEBAND
        ) as stack:
            stack = stack if subcarriers is None else _with_subcarriers(stack, subcarriers)
            chosen = select_samples(samples, stack.count)
            array = stack.take(chosen)
    if not (gaps and np.isfinite(array).reshape(len(array), -1).all(axis=1).any()):
        stack.require_finite(array, chosen)
    if conjugate:
        np.conjugate(array, out=array)
    array.flags.writeable = False
    words = {"file": source.path.absolute(), "conjugate": conjugate} | _implied_by(stack.layout)
    return Reading(array, stack.variable.name, stack.notices, chosen, stack.count, words)


def _with_subcarriers(stack: Stack, count: str | int) -> Stack:
    """Where no axis is named subcarrier, the last that counts samples is taken for it."""
    layout, name = stack.layout, stack.variable.name
    others = [place for place in layout.groups[0] if layout.shape[place] > 1]
    if "subcarrier" not in layout.names and others:
        in_frequency = [place for place in others if layout.names[place] == "frequency"]
        layout = advice.renamed(layout, (in_frequency or others)[-1], "subcarrier")
    if count != ALL and counts_of("subcarriers", count) != layout.arranged[1]:
        offered = (
            each for each in advice.likely(stack.variable, advice.WIDEBAND) if str(each.arranged[1]) == str(count)
        )
        choices = advice.offer(offered, "--axes")
        raise InputError(
            f"subcarriers is {count}, but {name} of shape {layout.shape} reads as {layout.in_words()}. "
            f"Give {choices or f'--subcarriers {layout.arranged[1]}, or name the axes with --axes'}."
        )
    return attrs.evolve(stack, layout=layout)


def _implied_by(layout: Layout) -> dict[str, Any]:
    words: dict[str, Any] = {}
    if layout.length("receive") > 1:
        words["receive_antennas"] = layout.length("receive")
    if "subcarrier" in layout.wanted:
        words["subcarriers"] = layout.arranged[1]
    if "transmitter" in layout.names:
        words["transmitter_antennas"] = [layout.length("antenna")] * layout.length("transmitter")
    return words


def covariance_in(source: Source) -> Reading:
    """An error covariance as (antennas, antennas) or (users, antennas, antennas)."""
    with variables_in(source.path) as found, stack_in(source, found, "error covariance", COVARIANCES) as stack:
        samples, users, rows, columns = stack.layout.arranged
        if samples > 1 or rows != columns:
            shape = stack.variable.shape
            sizes = [(count, n, n) for n in shape for count in {1, *shape}]
            fits = [layout for size in sizes for layout in advice.fitting(stack.variable, COVARIANCES, size, [1])]
            mend = f"Give {advice.offer(fits, source.prefix + 'axes')}." if fits else "Give square matrices."
            raise InputError(
                f"The covariance in {source.path} has the shape {shape}, but must be (antennas, antennas) or "
                f"(users, antennas, antennas). {mend}"
            )
        array = stack.take(range(1))
    stack.require_finite(array, range(1))
    array, notices = clipped(array, one_scale=False)
    array.flags.writeable = False
    return Reading(array[0, 0] if users == 1 else array[0], stack.variable.name, stack.notices + notices, range(1), 1)


def is_result_file(variables: list[Variable]) -> bool:
    names = {variable.name for variable in variables}
    return {"format_version", "samples"} <= names and not names.isdisjoint({"beams", "covariances"})


def select_samples(selection: str | int | None, count: int) -> range:
    """An index or a Python slice, such as 7 or 0:20, of `count` samples."""
    if selection is None:
        return range(count)
    try:
        bounds = [int(part) if part.strip() else None for part in str(selection).split(":")]
        chosen = range(count)[slice(*bounds) if len(bounds) > 1 else slice(bounds[0], None)]
    except (TypeError, ValueError):
        raise InputError(f"samples is {selection!r}. Write an index or a range, such as 7 or 0:20.") from None
    if not chosen or any(bound is not None and abs(bound) > count for bound in bounds[:2]):
        raise InputError(f"samples is {selection!r}, but the file has {count}. Choose within 0:{count}.")
    return chosen if len(bounds) > 1 else chosen[:1]

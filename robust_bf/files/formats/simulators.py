"""The axes of what DeepMIMO, QuaDRiGa and Sionna save, known by the names of the arrays and of their neighbours."""

import re
from collections.abc import Sequence

import attrs

from robust_bf.files.variables import INDEX, Variable

_MOST_RECEIVE_ANTENNAS = 4
_DEEPMIMO = re.compile(r"(?:^|\.)user\.channel\w*$")
_USERS = re.compile(r"(?:^|[./])(?:users?|ues?|rx|receivers?)\.\w+$", re.IGNORECASE)
_DELAYS = re.compile(r"(?:^|[./_])(?:taus?|delays?)(?:_\w+)?$", re.IGNORECASE)
_IN_FREQUENCY = re.compile(r"freq|cfr|ofdm", re.IGNORECASE)
_LINK = ("user", "user", "antenna", "antenna")
_IMPULSE_RESPONSES = {  # Sionna's, by their number of axes
    5: (*_LINK, "path"),
    6: (*_LINK, "path", "time"),
    7: ("batch", *_LINK, "path", "time"),
}


def recognised(variables: list[Variable]) -> list[Variable]:
    """The variables, with the axes of those that a simulator wrote."""
    names = {INDEX.sub("", each.name) for each in variables}
    found = [with_axes(each, names) for each in variables]
    if any(map(_DEEPMIMO.search, names)):  # it also has the channels between base stations
        found = [attrs.evolve(each, by_name=True) if "basestation" in each.name else each for each in found]
    delays = [each for each in found if _DELAYS.search(each.name) and not each.is_complex and each.shape]
    for delay in delays[:1]:
        responses = [_beside_delays(each, delay) for each in found]
        if any(each.axes for each in responses if each is not delay):
            return [attrs.evolve(each, by_name=True) if each is delay else each for each in responses]
    return found


def with_axes(stack: Variable, names: set[str]) -> Variable:
    """DeepMIMO's user{k}.channel and QuaDRiGa's c(k).coeff are (receive antennas, transmit antennas, ...).

    names: those of all the file's variables, without their indices.
    """
    name, own = INDEX.sub("", stack.name), stack.shape[len(stack.levels) :]
    is_quadriga, is_deepmimo = name.endswith(".coeff"), _DEEPMIMO.search(name) is not None
    is_known = is_quadriga or is_deepmimo
    if not 1 <= len(own) <= 4 or not (is_known or (stack.levels and _USERS.search(name))):
        return stack
    if (len(stack.levels) == 1 and len(own) == 1) or (not stack.levels and len(own) < 3):
        return stack  # a plain matrix
    # In the time domain, DeepMIMO gives each user the times of arrival, and a blocked one an empty array, not zeros.
    is_ragged = stack.padded_axis is not None or stack.has_blocked_links
    has_paths = is_quadriga or is_ragged or f"{name.rpartition('.')[0]}.ToA" in names
    axes: tuple[str, ...] = ("user", "antenna", *(("path", "snapshot") if has_paths else ("subcarrier", "time")))
    # DeepMIMO's first version, whose parameters have num_ant_x, has no axis for receive antennas.
    is_bare = "params.num_ant_x" in names if is_known else own[0] > _MOST_RECEIVE_ANTENNAS
    if len(own) == 1 or (len(own) == 2 and is_bare):
        axes = axes[1:]
    return attrs.evolve(stack, axes=(*_containers(stack.levels, is_quadriga, is_deepmimo), *axes[: len(own)]))


def _containers(levels: Sequence[int], is_quadriga: bool, is_deepmimo: bool) -> list[str]:
    """DeepMIMO nests users in base stations in scenes. QuaDRiGa has a grid of receivers, transmitters and bands."""
    innermost = iter(("user", "transmitter") if is_quadriga else ("user",) * len(levels))
    outer = {1: "transmitter"} if is_deepmimo else {}
    return [next(innermost, "sample") if level == 0 else outer.get(level, "sample") for level in levels]


def _beside_delays(variable: Variable, delays: Variable) -> Variable:
    """An impulse response has an axis with an entry for each delay. Sionna RT gives it as (real, imaginary)."""
    pair = ("part",) * (not variable.is_complex and variable.shape[:1] == (2,) and len(variable.shape) > 5)
    shape = variable.shape[len(pair) :]
    axes = _IMPULSE_RESPONSES.get(len(shape))
    if variable is delays or variable.axes or _IN_FREQUENCY.search(variable.name) or axes is None:
        return variable
    return attrs.evolve(variable, axes=(*pair, *axes)) if shape[axes.index("path")] == delays.shape[-1] else variable


def delay_axis(variable: Variable, variables: list[Variable]) -> int | None:
    """The axis that counts paths, by a simulator's names or by the length of the delays that lie beside it."""
    if variable.axes is not None:
        return variable.axes.index("path") if "path" in variable.axes else None
    if len(variable.shape) < 3 or _IN_FREQUENCY.search(variable.name):
        return None
    counts = {each.shape[-1] for each in variables if _DELAYS.search(each.name) and each.shape} - {1}
    return next((axis for axis in reversed(range(len(variable.shape))[-2:]) if variable.shape[axis] in counts), None)

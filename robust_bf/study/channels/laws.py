"""The arrays and the law of fading, from the words of [channels]."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from robust_bf.arrays import Real, number, one_each, whole_number
from robust_bf.errors import InputError
from robust_bf.files.words.units import split_unit, values_of
from robust_bf.model.propagation import Array, Propagation
from robust_bf.study.channels.draw import finite, one_finite
from robust_bf.study.stating.keys import DIRECTION_KEYS

_SECONDS = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
_HERTZ = {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e6}
_SUBCARRIER_SPACING = "30kHz"  # 5G's usual one
_LONGEST_DELAY_SPREAD = 1e-2  # seconds; beyond any radio channel, so it is a slip of the unit
_MOST_PATHS = 10_000


def array_of(name: str, value: object) -> Array:
    """8 is a linear array, and [4, 8] or "4x8" a planar one with 4 rows."""
    if isinstance(value, str) and (sides := re.fullmatch(r"\s*(\d+)\s*[x×]\s*(\d+)\s*", value)):
        value = [int(side) for side in sides.groups()]
    if not isinstance(value, list):
        return Array(1, whole_number(name, value))
    if len(value) != 2:
        raise InputError(f"{name} is {value!r}. Give one number for a linear array, or a planar one's [rows, columns].")
    return Array(*(whole_number(name, side) for side in value))


def propagation_of(words: Mapping[str, Any], subcarriers: int | None) -> Propagation:
    correlation = finite("correlation", words.get("correlation", 0.0))
    if correlation.ndim or abs(correlation) >= 1:
        raise InputError(f"correlation is {words['correlation']!r}. Give one number above -1 and below 1.")
    paths = whole_number("paths", words["paths"]) if "paths" in words else None
    if paths is not None and paths > _MOST_PATHS:
        raise InputError(f"paths is {paths}. Give at most {_MOST_PATHS:,}, or leave it out for Rayleigh fading.")
    if paths is not None and correlation:
        raise InputError("Both paths and correlation say how the antennas are related. Keep one.")
    if "angle_spread" in words and paths is None:
        raise InputError("angle_spread is that of a sparse channel's rays. Give paths too, the number of them.")
    if words.keys().isdisjoint(("paths", "rician_factor")) and (stray := [k for k in DIRECTION_KEYS if k in words]):
        raise InputError(f"{stray[0]} does not change Rayleigh fading. Give rician_factor or paths too.")
    factor = values_of("rician_factor", words.get("rician_factor", 0), power=True)
    return Propagation(
        correlation=float(correlation),
        paths=paths,
        rician_factor=number("rician_factor", factor, zero=True),
        sector=_radians("sector", words.get("sector", 180)),
        angle_spread=_radians("angle_spread", words["angle_spread"]) if "angle_spread" in words else None,
        spacing=number("spacing", words.get("spacing", 0.5)),
        subcarriers=subcarriers or 1,
        delay_spread=_delay_spread(words, subcarriers),
    )


def stated_directions(words: Mapping[str, Any], users: int) -> Real:
    """(users, 2): each user's azimuth and elevation in radians, or NaN where it is to be drawn."""
    directions = np.full((users, 2), np.nan)
    for column, key in enumerate(("azimuths", "elevations")):
        if key in words:
            directions[:, column] = np.radians(one_each(key, finite(key, words[key]), users))
    return directions


def _radians(name: str, degrees: object) -> float:
    return float(np.radians(number(name, one_finite(name, degrees), zero=True)))


def _delay_spread(words: Mapping[str, Any], subcarriers: int | None) -> float | None:
    if "delay_spread" not in words:
        if "subcarrier_spacing" in words:
            raise InputError('subcarrier_spacing is given, but no delay_spread. Give one, such as "300ns".')
        return None
    if subcarriers is None:
        raise InputError("delay_spread needs a wideband problem. Give subcarriers in [problem], the number of them.")
    seconds = _in_units("delay_spread", words["delay_spread"], _SECONDS, "300ns")
    if seconds > _LONGEST_DELAY_SPREAD:
        raise InputError(f'delay_spread is {seconds:g} seconds. Give its unit, as in "300ns".')
    return seconds * _in_units(
        "subcarrier_spacing", words.get("subcarrier_spacing", _SUBCARRIER_SPACING), _HERTZ, "30kHz"
    )


def _in_units(name: str, given: object, units: Mapping[str, float], example: str) -> float:
    value, unit = split_unit(name, str(given))
    if unit.lower() not in units or value < 0:
        raise InputError(f'{name} is {given!r}. Write it like "{example}".')
    return value * units[unit.lower()]

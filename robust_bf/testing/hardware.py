"""The contract of Hardware."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from robust_bf.arrays import Complex, Real, complex_array
from robust_bf.errors import RobustBFError
from robust_bf.interfaces.hardware import Hardware
from robust_bf.interfaces.placed_hardware import PlacedHardware
from robust_bf.model.fading import rayleigh
from robust_bf.model.problem import Problem
from robust_bf.registry import components
from robust_bf.testing.contract import contract_of, require

_STEP = 1e-6
_MOST_ANTENNAS = 256


def check_hardware(hardware: Hardware | str, channel: ArrayLike | None = None) -> None:
    """Its settings and its start fit, what they make is repeatable, and its slopes are those of what they make.

    Args:
        hardware: an instance, a name or `name:option=value`.
        channel: one that it fits, (rows, antennas) or (subcarriers, rows, antennas). None draws the smallest that does.
    """
    component, rng = components.hardware(hardware), np.random.default_rng(0)
    with contract_of(component):
        rows = _fitting_channel(component) if channel is None else complex_array("channel", channel)
        problem = Problem(rows, 10.0, noise=0.1, hardware=component, subcarriers=len(rows) if rows.ndim == 3 else None)
        placed, again = (
            each.placed.extension and each.placed.extension.hardware for each in (problem, problem.replace())
        )
        assert placed
        assert again
        require(np.array_equal(placed.initial, again.initial), "settings must be the same on every call.")
        for vector in (placed.initial, placed.random(rng), placed.random(rng)):
            placed.read(placed.shown(vector))  # raises where a solution's settings could not be evaluated again
            if placed.makes_channel:
                _check_slopes("channel", placed.rows, placed.rows_slopes, vector, rng)
            if placed.chains is not None:
                _check_slopes("analog", placed.analog, placed.analog_slopes, vector, rng)
        if placed.chains is not None:
            for columns in (1, placed.chains, placed.chains + 1):
                _check_start(placed, rayleigh(0, columns, problem.antennas, columns))


def _check_start(placed: PlacedHardware, beams: Complex) -> None:
    beams[:, 1:2] = 0  # as for a user who is left out
    given, shapes = beams.copy(), {name: each.shape for name, each in placed.settings.items()}
    found = placed.hardware.settings_for(given)
    require(np.array_equal(given, beams), "settings_for must leave the beams unchanged.")
    if found is None:
        return
    fits = isinstance(found, Mapping) and {name: np.shape(each) for name, each in found.items()} == shapes
    require(fits, f"settings_for must return None, or an array for each setting in its shape: {shapes}.")
    is_real = all(np.isrealobj(each) and np.isfinite(each).all() for each in found.values())
    require(is_real, "settings_for must return finite real numbers, with phases in radians, even where a beam is zero.")
    first, again = (np.asarray(placed.vector_for(beams)) for _ in range(2))
    require(np.array_equal(first, again), "settings_for must be the same on every call.")


def _fitting_channel(hardware: Hardware) -> Complex:
    """Options such as a surface's channels fix the size."""
    channels = (rayleigh(0, 0, hardware.rows() or 2, antennas) for antennas in (*range(4, _MOST_ANTENNAS + 1), 3, 2, 1))
    for channel in channels:
        try:
            hardware.settings(channel)
        except RobustBFError:
            continue
        return channel
    raise AssertionError("It fits none of the channels that were tried. Give check_hardware one that it fits.")


def _check_slopes(
    name: str,
    made: Callable[[Real], Complex | None],
    slopes: Callable[[Real, Complex], Real],
    vector: Real,
    rng: np.random.Generator,
) -> None:
    before, first = vector.copy(), np.array(made(vector))
    require(np.array_equal(first, np.asarray(made(vector))), f"{name} must be the same on every call.")
    require(np.array_equal(before, vector), f"{name} must leave the settings unchanged.")
    weights = rng.standard_normal((*first.shape, 2)).view(np.complex128)[..., 0]
    along = rng.standard_normal(len(vector))
    try:
        stated = slopes(vector, weights) @ along
    except (ValueError, TypeError, AttributeError) as error:
        raise AssertionError(f"{name}_slopes must return a real array in the shape of each setting: {error}") from error
    left, right = (np.vdot(weights, np.asarray(made(vector + step * along))).real for step in (-_STEP, _STEP))
    expected = (right - left) / (2 * _STEP)
    agrees = abs(stated - expected) <= 1e-4 * abs(expected) + 1e-7 * np.linalg.norm(first) * np.linalg.norm(weights)
    require(agrees, f"{name}_slopes must match {name}: a slope is {expected:.6g}, not {stated:.6g}.")

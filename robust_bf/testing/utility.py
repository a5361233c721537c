"""The contract of a Utility."""

from collections.abc import Callable

import numpy as np

from robust_bf.arrays import Real
from robust_bf.interfaces.design_utility import DesignUtility, PlacedDesignUtility
from robust_bf.interfaces.utility import Utility
from robust_bf.interfaces.utility_checks import checked_value, declared_mean
from robust_bf.model.fading import rayleigh
from robust_bf.registry import components
from robust_bf.testing.contract import contract_of, require


def check_utility(utility: Utility | str | Callable[[Real], float], *, users: int = 3, antennas: int = 4) -> None:
    """It is a repeatable, increasing function of `users` rates; its gradient and what it declares agree with it.

    A `DesignUtility` is tried on designs for `antennas` antennas.
    """
    component, rng = components.utility(utility), np.random.default_rng(0)
    if isinstance(component, DesignUtility):
        with contract_of(component):
            _check_design_utility(PlacedDesignUtility.of(component, users, antennas, 10.0), antennas)
        return
    with contract_of(component), np.errstate(divide="ignore"):
        mean = declared_mean(component, users)
        for rates in rng.uniform(0.1, 1, (30, users)) * 10 ** rng.uniform(-1, 1.3, (30, 1)):
            value = checked_value(component, rates)
            require(value == checked_value(component, rates), f"value must be repeatable, at {rates}.")
            require(mean is None or np.isclose(mean.value(rates), value), f"power_mean must equal value at {rates}.")
            if component.concave:
                spread = rng.uniform(-0.9, 0.9, users)
                ends = [checked_value(component, rates * (1 + sign * spread)) for sign in (-1, 1)]
                require(
                    value >= sum(ends) / 2 - 1e-9 * abs(value), f"It says that it is concave, but is not at {rates}."
                )
            slopes, rounding = np.asarray(component.gradient(rates.copy())), 1e-9 * abs(value)
            require(slopes.shape == (users,), f"gradient must have shape ({users},), not {slopes.shape}.")
            for user, axis in enumerate(np.eye(users)):
                lower, higher = (checked_value(component, rates + step * rates * axis) for step in (-1, 1))
                require(lower - rounding <= value <= higher + rounding, f"value must be increasing, at {rates}.")
                step = 1e-5 * rates[user]
                left, right = (checked_value(component, rates + sign * step * axis) for sign in (-1, 1))
                expected = (right - left) / (2 * step)
                agrees = abs(slopes[user] - expected) <= 1e-3 * abs(expected) + 1e-6 * abs(value) / rates[user]
                require(
                    agrees, f"gradient must match value: slope {user} at {rates} is {expected}, not {slopes[user]}."
                )


def _check_design_utility(placed: PlacedDesignUtility, antennas: int) -> None:
    rng, step = np.random.default_rng(0), 1e-5
    for draw in range(10):
        rates, along_rates = rng.uniform(0.1, 8, placed.users), rng.uniform(0, 1, placed.users)
        design, along = (rng.uniform(0.1, 1) * rayleigh(seed, draw, antennas, placed.users) for seed in (0, 1))
        value, by_rates, by_design = placed.with_slopes(rates, design)
        require(value == placed.with_slopes(rates, design)[0], f"value must be repeatable, at {rates}.")
        higher = placed.value(rates + along_rates, design)
        require(higher >= value - 1e-9 * abs(value), f"value must be increasing in the rates, at {rates}.")
        left, right = (placed.value(rates + each * along_rates, design + each * along) for each in (-step, step))
        expected, stated = (right - left) / (2 * step), by_rates @ along_rates + np.vdot(by_design, along).real
        agrees = abs(stated - expected) <= 1e-3 * abs(expected) + 1e-5 * abs(value)
        require(agrees, f"gradient must match value: a slope at {rates} is {expected}, not {stated}.")

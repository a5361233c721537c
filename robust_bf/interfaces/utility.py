"""What a design is worth, as a function of its guaranteed rates."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, cast

import attrs
import numpy as np

from robust_bf.arrays import Real, real_values
from robust_bf.errors import InputError

# Forward differences step by this share of a rate, near the square root of the rounding error, and treat no rate as
# smaller than the floor.
_RELATIVE_STEP = 1e-7
_STEP_FLOOR = 1e-4


class Utility(ABC):
    """A function of the users' rates that never decreases when a rate grows. Only `value` is required."""

    __slots__ = ()

    concave: ClassVar[bool] = False
    """The author's promise that `value` is concave, which tighter bounds may rely on."""

    @abstractmethod
    def value(self, rates: Real) -> float:
        """The utility of `rates`, shape (users,), in bit/s/Hz. It may be -inf, never NaN."""

    def gradient(self, rates: Real) -> Real:
        """The derivative of `value` by each rate; forward differences unless overridden."""
        return forward_differences(self, rates, self.value(rates.copy()))

    def power_mean(self, users: int) -> "PowerMean | None":
        """The same function as a `PowerMean`, if it is one. Algorithms then run it compiled.

        The core compares it with `value`, and raises InputError where they differ.
        """
        return None


def forward_differences(utility: Utility, rates: Real, value: float) -> Real:
    """The slopes of `utility` at `rates`, where it equals `value`."""
    slopes = np.empty(len(rates))
    for user, rate in enumerate(rates.tolist()):
        step = _RELATIVE_STEP * (rate + _STEP_FLOOR)
        moved = rates.copy()
        moved[user] = rate + step
        slopes[user] = (utility.value(moved) - value) / step
    return slopes


def _exponent(value: float) -> float:
    if not float(value) <= 1:
        raise InputError(f"A PowerMean's exponent is {value}. It needs an exponent of at most 1.")
    return float(value)


def _weights(value: Real) -> Real:
    weights = real_values("A PowerMean's list of weights", np.asarray(value, dtype=np.float64), zero=True)
    if not weights.any():
        raise InputError("A PowerMean's weights are all zero. Give at least one user a positive weight.")
    return weights


@attrs.frozen(eq=False)
class PowerMean(Utility):
    """(Σ w R^p)^(1/p) for an exponent p ≤ 1; Π R^w at p = 0, where Σ w = 1; min R/w at p = -inf.

    Args:
        exponent: p.
        weights: w, (users,). Users of weight zero are left out.

    Raises:
        InputError: p is above 1, a weight is negative, or all are zero.
    """

    concave: ClassVar[bool] = True

    exponent: float = attrs.field(converter=_exponent)
    weights: Real = attrs.field(converter=_weights)

    @property
    def is_max_min(self) -> bool:
        return self.exponent == -math.inf

    def value(self, rates: Real) -> float:
        if self.exponent == 1:
            return float(self.weights.dot(rates))
        return float(self.values(np.asarray(rates, dtype=np.float64)))

    def values(self, rates: Real) -> Real:
        """`value` along the last axis of `rates`."""
        result: Real
        if self.exponent == 1:
            return cast(Real, np.dot(rates, self.weights))
        counted = self.weights > 0
        rates, weights = rates[..., counted], self.weights[counted]
        if self.is_max_min:
            result = (rates / weights).min(axis=-1)
        elif self.exponent == 0:
            result = (rates**weights).prod(axis=-1)
        else:
            # Relative to the dominant rate, no power overflows.
            unit = rates.max(axis=-1) if self.exponent > 0 else rates.min(axis=-1)
            shares = np.divide(rates, unit[..., None], out=np.ones_like(rates), where=unit[..., None] > 1e-200)
            result = unit * (shares**self.exponent @ weights) ** (1 / self.exponent)
        return np.asarray(result)

    def gradient(self, rates: Real) -> Real:
        if self.exponent == 1:
            return self.weights.copy()
        rates = np.maximum(rates, 1e-300)
        counted = self.weights > 0
        slopes = np.zeros(len(rates))
        if self.is_max_min:
            weakest = np.flatnonzero(counted)[np.argmin(rates[counted] / self.weights[counted])]
            slopes[weakest] = 1 / self.weights[weakest]
        else:
            ratios = self.value(rates) / rates[counted]
            slopes[counted] = self.weights[counted] * ratios ** (1 - self.exponent)
        return slopes

    def power_mean(self, users: int) -> "PowerMean":
        return self

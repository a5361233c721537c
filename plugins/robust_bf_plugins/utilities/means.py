"""The built-in utilities, all weighted power means of the rates."""

import math
from abc import abstractmethod

import attrs
import numpy as np
from numpy.typing import ArrayLike

import robust_bf as rb
from robust_bf.arrays import Real, number, one_each, real_values


def weights_option(value: ArrayLike) -> Real:
    weights = real_values("weights", value, zero=True)
    if not weights.any():
        raise rb.InputError("weights are all zero. Give at least one user a positive weight.")
    return weights


@attrs.frozen(eq=False)
class _Weighted(rb.Utility):
    weights: Real = attrs.field(default=1, converter=weights_option)

    @abstractmethod
    def _mean(self, weights: Real) -> rb.PowerMean:
        """The utility, given one weight for each user."""

    def power_mean(self, users: int) -> rb.PowerMean:
        return self._mean(one_each("weights", self.weights, users))

    def value(self, rates: Real) -> float:
        return self.power_mean(len(rates)).value(rates)

    def gradient(self, rates: Real) -> Real:
        if type(self).value is not _Weighted.value:  # a subclass's own value has its own slopes
            return super().gradient(rates)
        return self.power_mean(len(rates)).gradient(np.asarray(rates, dtype=np.float64))


class SumRate(_Weighted):
    """The weighted sum of the rates."""

    def _mean(self, weights: Real) -> rb.PowerMean:
        return rb.PowerMean(1, weights)


class ProportionalFair(_Weighted):
    """The weighted geometric mean of the rates."""

    def _mean(self, weights: Real) -> rb.PowerMean:
        return rb.PowerMean(0, weights / weights.sum())


class HarmonicMean(_Weighted):
    """The weighted harmonic mean of the rates."""

    def _mean(self, weights: Real) -> rb.PowerMean:
        return rb.PowerMean(-1, weights / weights.sum())


class MaxMin(_Weighted):
    """The least of the rates, each divided by its weight."""

    def _mean(self, weights: Real) -> rb.PowerMean:
        return rb.PowerMean(-math.inf, weights)


def _alpha(value: float) -> float:
    return number("alpha", value, zero=True)


@attrs.frozen(eq=False)
class AlphaFair(_Weighted):
    """The weighted power mean with exponent 1 - alpha: 0 is the mean rate, 1 proportional fairness."""

    alpha: float = attrs.field(default=1.0, kw_only=True, converter=_alpha)

    def _mean(self, weights: Real) -> rb.PowerMean:
        # Closer to zero than this, the exponent's formula is all rounding and its limit is the better value.
        exponent = 0.0 if abs(1 - self.alpha) < 1e-8 else 1 - self.alpha
        return rb.PowerMean(exponent, weights / weights.sum())

"""Rate for each unit of power that is consumed."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

import robust_bf as rb
from robust_bf.arrays import Complex, Real, number, one_each
from robust_bf_plugins.options import positive
from robust_bf_plugins.utilities.means import weights_option


def _efficiency(value: float) -> float:
    if number("amplifier_efficiency", value) > 1:
        raise rb.InputError(f"amplifier_efficiency is {value}. Give a share above 0 and at most 1, such as 0.4.")
    return float(value)


def _weights(value: ArrayLike | None) -> Real:
    return weights_option(1 if value is None else value)


@attrs.frozen(eq=False)
class EnergyEfficiency(rb.DesignUtility):
    """The weighted sum rate over the power consumed, which is sent power / amplifier_efficiency + circuit_power."""

    circuit_power: float = positive(1.0)
    amplifier_efficiency: float = attrs.field(default=1.0, converter=_efficiency)
    weights: Real = attrs.field(default=None, converter=_weights)

    def efficiency(self, users: int) -> tuple[rb.PowerMean, float, float]:
        return (
            rb.PowerMean(1, one_each("weights", self.weights, users)),
            self.circuit_power,
            1 / self.amplifier_efficiency,
        )

    def value(self, rates: Real, covariance: Complex) -> float:  # type: ignore[override]
        mean, fixed, slope = self.efficiency(len(rates))
        return mean.value(rates) / (fixed + slope * float(np.trace(covariance).real))

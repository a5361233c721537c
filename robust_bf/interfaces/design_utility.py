"""Utilities that look at what is sent, as well as at the rates."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Callable

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real, number
from robust_bf.errors import InputError, describe
from robust_bf.interfaces import designs
from robust_bf.interfaces.coordinates import Coordinates
from robust_bf.interfaces.utility import PowerMean, Utility
from robust_bf.interfaces.utility_checks import WatchedUtility, checked_value, declares

# Forward differences step by this share of the power or amplitude, near the square root of the rounding error.
_RELATIVE_STEP = 1e-7
_AGREEMENT = 1e-6


class DesignUtility(Utility):
    """A function of the rates and of the sent covariance that never decreases when a rate grows.

    The covariance is beams @ beamsᴴ, (antennas, antennas) in the problem's units, summed over any subcarriers.
    Only `value` is required.
    """

    __slots__ = ()

    @abstractmethod
    def value(self, rates: Real, covariance: Complex) -> float:  # type: ignore[override]
        """The utility of `rates`, (users,) in bit/s/Hz. It may be -inf, never NaN."""

    def gradient(self, rates: Real, covariance: Complex) -> tuple[Real, Complex] | None:  # type: ignore[override]
        """The slopes by the rates, and the G for which a change dQ of the covariance adds Re tr(Gᴴ dQ).

        None leaves them to finite differences.
        """
        return None

    def efficiency(self, users: int) -> tuple[PowerMean, float, float] | None:
        """(mean, fixed, slope) if the utility is mean(rates) / (fixed + slope × total power), which is run compiled.

        The core compares it with `value`, and raises InputError where they differ.
        """
        return None


@attrs.frozen(eq=False)
class _AtCovariance(Utility):
    """A design utility as a function of the rates alone."""

    inner: DesignUtility
    covariance: Complex

    @property
    def __name__(self) -> str:
        return type(self.inner).__name__

    def value(self, rates: Real) -> float:
        return self.inner.value(rates, self.covariance.copy())


@attrs.frozen(eq=False)
class PlacedDesignUtility:
    """`inner` for designs that, times `amplitude` and put on the antennas by `coordinates`, are what is sent.

    Attributes:
        efficiency: as `inner` declares it, for the power of those designs.
    """

    inner: DesignUtility
    users: int
    coordinates: Coordinates
    efficiency: tuple[PowerMean, float, float] | None
    amplitude: float = 1.0

    @classmethod
    def of(cls, utility: DesignUtility, users: int, antennas: int, power: float) -> "PlacedDesignUtility":
        """In the problem's units. A declared efficiency is held against the value at powers up to `power`."""
        plain = cls(utility, users, Coordinates(antennas), None)
        declared = utility.efficiency(users) if declares(utility, "efficiency") else None
        if declared is None:
            return plain
        name, (mean, fixed, slope) = type(utility).__name__, declared
        if not isinstance(mean, PowerMean) or mean.weights.shape != (users,):
            raise InputError(f"The utility {name} must declare an efficiency whose rb.PowerMean has {users} weights.")
        quick = attrs.evolve(plain, efficiency=(mean, number("fixed", fixed), number("slope", slope, zero=True)))
        for rate, share in ((0.1, 0.01), (8.0, 1.0)):
            rates, design = (
                rate * np.linspace(0.3, 1, users),
                np.linspace(1j, 1, antennas).astype(np.complex128)[:, None],
            )
            design *= math.sqrt(share * power / designs.total_power(design))
            if not math.isclose(plain.value(rates, design), quick.value(rates, design), rel_tol=_AGREEMENT):
                raise InputError(f"The utility {name} differs from its efficiency. Make them equal, or leave that out.")
        return quick

    def scaled(self, amplitude: float) -> "PlacedDesignUtility":
        """For designs that are smaller by `amplitude`."""
        efficiency = self.efficiency and (*self.efficiency[:2], self.efficiency[2] * amplitude**2)
        return attrs.evolve(self, efficiency=efficiency, amplitude=self.amplitude * amplitude)

    def of_rates(self, design: Complex) -> Utility:
        """A utility of the rates alone that ranks them as this one does for `design`."""
        return self.efficiency[0] if self.efficiency else self._watched(self._sent(design))

    def value(self, rates: Real, design: Complex) -> float:
        if self.efficiency is None:
            return self._value(rates, _covariance(self._sent(design)))
        mean, fixed, slope = self.efficiency
        return mean.value(rates) / (fixed + slope * designs.total_power(design))

    def with_slopes(self, rates: Real, design: Complex) -> tuple[float, Real, Complex]:
        """The value, its slopes by the rates, and those by the design as d/dRe + 1j d/dIm."""
        if self.efficiency is not None:
            mean, fixed, slope = self.efficiency
            spent = fixed + slope * designs.total_power(design)
            value = mean.value(rates) / spent
            return value, mean.gradient(rates) / spent, design * (-2 * slope * value / spent)
        sent = self._sent(design)
        covariance = _covariance(sent)
        if (given := self._own_gradient(rates, covariance)) is not None:
            value, by_rates, by_sent = self._value(rates, covariance), given[0], (given[1] + given[1].conj().T) @ sent
        else:
            watched = self._watched(sent)
            value, by_rates = watched.value_and_gradient(rates)
            by_sent = np.zeros_like(sent)
            if value > -math.inf and sent.any():
                rates = watched.all_rates(rates)
                by_sent = _differences(lambda change: self._value(rates, covariance + change) - value, sent)
        by_columns = self.amplitude * self.coordinates.of_rows(by_sent.conj().T).conj().T
        return value, by_rates, designs.like(by_columns, design)

    def _sent(self, design: Complex) -> Complex:
        return self.coordinates.on_antennas(designs.side_by_side(design) * self.amplitude)

    def _watched(self, sent: Complex) -> WatchedUtility:
        return WatchedUtility(_AtCovariance(self.inner, _covariance(sent)), np.arange(self.users), self.users)

    def _value(self, rates: Real, covariance: Complex) -> float:
        with np.errstate(divide="ignore"):
            return checked_value(_AtCovariance(self.inner, covariance), rates)

    def _own_gradient(self, rates: Real, covariance: Complex) -> tuple[Real, Complex] | None:
        if not declares(self.inner, "gradient"):
            return None
        mend = f"Make it return the slopes by the rates, ({self.users},), and by the covariance, {covariance.shape}."
        try:
            given = self.inner.gradient(np.maximum(rates, 1e-12), covariance.copy())
            if given is None:
                return None
            by_rates, by_covariance = given
            found = np.reshape(by_rates, self.users).astype(np.float64), np.reshape(by_covariance, covariance.shape)
        except Exception as error:
            raise InputError(f"{type(self.inner).__name__}.gradient failed: {describe(error)}. {mend}") from error
        if not all(np.isfinite(part).all() for part in found):
            raise InputError(f"{type(self.inner).__name__}.gradient is NaN or infinite at rates {rates}. {mend}")
        return found


def _covariance(sent: Complex) -> Complex:
    return sent @ sent.conj().T


def _differences(rise: Callable[[Complex], float], sent: Complex) -> Complex:
    """The slopes by `sent` of a function of its covariance, which a change of that raises by `rise(change)`.

    They are taken by the entries of `sent` or of the covariance, whichever are fewer. It stays semidefinite.
    """
    (antennas, columns), power = sent.shape, designs.total_power(sent)
    if 2 * columns < antennas:
        step, by_sent = _RELATIVE_STEP * math.sqrt(power / columns), np.zeros_like(sent)
        for antenna, column, unit in itertools.product(range(antennas), range(columns), (1, 1j)):
            change = np.zeros((antennas, antennas), np.complex128)
            change[antenna] = step * unit * sent[:, column].conj()
            change[antenna, antenna] += step**2 / 2
            by_sent[antenna, column] += unit * rise(change + change.conj().T) / step
        return by_sent
    step, axes = _RELATIVE_STEP * power, np.eye(antennas, dtype=np.complex128)

    def along(vector: Complex) -> float:
        return rise(step * np.outer(vector, vector.conj())) / step

    slopes = np.diag([along(axis) for axis in axes]).astype(np.complex128)
    for i, j in itertools.combinations(range(antennas), 2):
        real, imaginary = (along(axes[i] + unit * axes[j]) - slopes[i, i] - slopes[j, j] for unit in (1, -1j))
        slopes[i, j] = (real + 1j * imaginary) / 2
        slopes[j, i] = slopes[i, j].conjugate()
    return 2 * slopes @ sent

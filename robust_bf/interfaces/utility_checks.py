"""A user's utility, watched: what it must never do becomes a clear error."""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from robust_bf.arrays import Integer, Real
from robust_bf.errors import InputError, describe
from robust_bf.interfaces.utility import PowerMean, Utility, forward_differences

# Searches see this in place of a zero rate, so that logarithms and products keep a value and a slope.
_LEAST_RATE = 1e-12
# A declared mean may differ from the value by what single precision rounds away.
_AGREEMENT = 1e-6
# A step in bit/s/Hz over which a true decrease stands out from rounding.
_TELLING_STEP = 1e-3
# Checking a declaration takes as long as the rest of stating a problem, so the latest that passed are remembered.
# Holding each utility keeps its id its own.
_MOST_AGREED = 32
_agreed: dict[tuple[int, float, bytes], Utility] = {}


@attrs.frozen
class FunctionUtility(Utility):
    """A plain function of the rates."""

    function: Callable[[Real], float]

    def value(self, rates: Real) -> float:
        return self.function(rates)


def _label(utility: Utility) -> str:
    if isinstance(utility, FunctionUtility):
        return f"The utility {getattr(utility.function, '__name__', repr(utility.function))}"
    return f"The utility {getattr(utility, '__name__', type(utility).__name__)}"


def declares(utility: Utility, claim: str) -> bool:
    """Whether the attribute `claim` is about the utility's own `value`, and not one that a subclass has changed."""
    declaring = next(cls for cls in type(utility).__mro__ if claim in vars(cls) or "value" in vars(cls))
    return claim in vars(declaring)


def checked_value(utility: Utility, rates: Real) -> float:
    """`utility.value`, which may scribble on its argument, but not raise or return NaN or +inf."""
    try:
        value = float(utility.value(rates.copy()))
    except InputError:
        raise
    except Exception as error:
        mend = "Make it return one real number for any rates of zero or more."
        if isinstance(error, TypeError) and "positional argument" in str(error):
            mend = "A function or an rb.Utility takes the rates alone, and an rb.DesignUtility (rates, covariance)."
        raise InputError(f"{_label(utility)} failed at rates {rates}: {describe(error)}. {mend}") from error
    if not value < math.inf:
        raise InputError(
            f"{_label(utility)} returned {'NaN' if math.isnan(value) else value} at rates {rates}. "
            "Make it return a real number, or -inf, for any rates of zero or more."
        )
    return value


def declared_mean(utility: Utility, users: int) -> PowerMean | None:
    """The utility's `power_mean`, checked against its `value` on rates of every size.

    None where a subclass changed `value` and only inherited the declaration.
    """
    mean = utility.power_mean(users) if declares(utility, "power_mean") else None
    if mean is None:
        return None
    if not isinstance(mean, PowerMean) or mean.weights.shape != (users,):
        raise InputError(f"{_label(utility)} must declare an rb.PowerMean with {users} weights, or None.")
    claim = id(utility), mean.exponent, mean.weights.tobytes()
    if mean is not utility and claim not in _agreed:
        for rates in _probes(users):
            require_agreement(utility, mean, rates)
        if len(_agreed) >= _MOST_AGREED:
            _agreed.clear()
        _agreed[claim] = utility
    # A product whose weights do not sum to 1 is a valid utility, but does not scale with the rates as a mean does.
    return None if mean.exponent == 0 and abs(mean.weights.sum() - 1) > _AGREEMENT else mean


def require_agreement(utility: Utility, mean: PowerMean, rates: Real) -> None:
    """Raise InputError unless the declared `mean` is the utility's value at `rates`."""
    value, declared = checked_value(utility, rates), mean.value(rates)
    if not math.isclose(value, declared, rel_tol=_AGREEMENT):
        raise InputError(
            f"{_label(utility)} is {value:.8g} at rates {rates}, but its power_mean is {declared:.8g}. "
            "Make power_mean equal value, or leave it out."
        )


@functools.lru_cache(maxsize=16)
def _probes(users: int) -> Real:
    """Uneven rates from far below 1 bit/s/Hz to the most that double precision allows."""
    return np.random.default_rng(0).uniform(0.2, 1, (4, users)) * np.array([[0.05], [2], [12], [66]], np.float64)


def restricted_mean(mean: PowerMean, served: Integer) -> PowerMean:
    """`mean` over the users `served` alone. Where another's zero rate would make it zero, it does not."""
    weights = mean.weights[served]
    if not weights.any():
        weights = np.ones(len(served))
    return PowerMean(mean.exponent, weights / weights.sum() if mean.exponent == 0 else weights)


@attrs.frozen(eq=False)
class WatchedUtility(Utility):
    """`inner`, a utility of `users` rates, as a function of the rates of `served`."""

    inner: Utility
    served: Integer
    users: int

    @property
    def concave(self) -> bool:  # type: ignore[override]
        return bool(self.inner.concave)

    def value(self, rates: Real) -> float:
        return checked_value(self.inner, self.all_rates(rates))

    def gradient(self, rates: Real) -> Real:
        return self.value_and_gradient(rates)[1]

    def value_and_gradient(self, rates: Real) -> tuple[float, Real]:
        everyone = self.all_rates(rates)
        value = checked_value(self.inner, everyone)
        if value == -math.inf:
            return value, np.zeros(len(rates))
        try:
            if type(self.inner).gradient is Utility.gradient:
                slopes = forward_differences(self.inner, everyone, value)
            else:
                slopes = np.asarray(self.inner.gradient(everyone), dtype=np.float64).reshape(self.users)
        except Exception as error:
            raise InputError(
                f"{_label(self.inner)} has no gradient at rates {everyone}: {describe(error)}. "
                "Make it return one slope for each user."
            ) from error
        for user, slope in enumerate(slopes.tolist()):
            if not math.isfinite(slope):
                raise InputError(
                    f"{_label(self.inner)} has a NaN or infinite slope at rates {everyone}. "
                    "Make it finite wherever all rates are positive."
                )
            if slope < 0:  # perhaps only rounding, which a longer step tells apart
                self._require_increase(everyone, value, user, _TELLING_STEP)
        return value, slopes if len(rates) == self.users else slopes[self.served]

    def probe(self, ceiling: Real) -> None:
        """Look for a decrease between no rates and the rates `ceiling`, before any search relies on none."""
        for share in (0.05, 0.5):
            rates = self.all_rates(share * ceiling)
            value = checked_value(self.inner, rates)
            for user, most in zip(self.served.tolist(), ceiling.tolist(), strict=True):
                self._require_increase(rates, value, user, 0.45 * most)

    def _require_increase(self, rates: Real, value: float, user: int, step: float) -> None:
        higher = rates.copy()
        higher[user] += step
        after = checked_value(self.inner, higher)
        if after < value - 1e-9 * abs(value) - 1e-14:
            raise InputError(
                f"{_label(self.inner)} decreases, from {value:.8g} at rates {rates} to {after:.8g} at "
                f"{higher}. A utility must be increasing in every rate; negate it if it is a cost."
            )

    def all_rates(self, rates: Real) -> Real:
        """What `inner` is shown for the rates of `served`."""
        if len(rates) == self.users:
            return np.maximum(rates, _LEAST_RATE)
        everyone = np.zeros(self.users)
        everyone[self.served] = rates
        return np.maximum(everyone, _LEAST_RATE)

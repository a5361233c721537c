"""Estimates over the draws, with their 95% confidence intervals."""

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np

from robust_bf.arrays import Real


class Estimate(NamedTuple):
    value: float | None = None
    half_width: float | None = None

    def columns(self, name: str) -> dict[str, float | None]:
        return {f"{name}_mean": self.value, f"{name}_ci95": self.half_width}


@attrs.define
class Mean:
    """Welford's running mean and variance. A draw with no value is left out."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, value: float | None) -> None:
        if value is None or math.isnan(value):
            return
        self.count += 1
        if math.isinf(value) or math.isinf(self.mean):  # a logarithm of a zero rate
            self.mean, self.squares = self.mean + value, math.nan
            return
        step = value - self.mean
        self.mean += step / self.count
        self.squares += step * (value - self.mean)

    def estimate(self) -> Estimate:
        """With Student's interval."""
        if not self.count or math.isnan(self.mean):
            return Estimate()
        if self.count == 1 or math.isnan(self.squares):
            return Estimate(self.mean)
        return Estimate(self.mean, _half_width(self.squares / (self.count - 1), self.count))


def pooled_quantile(rates: Real, draws: int, share: float) -> Estimate:
    """Of all users' rates, which are listed draw by draw.

    The users of one draw are not independent. So the interval is Woodruff's: Student's for the share of a draw's users
    who lie under the quantile, mapped back to rates. There is none while too few draws reach under it.
    """
    if not draws:
        return Estimate()
    quantile = float(np.quantile(rates, share))
    if draws == 1:
        return Estimate(quantile)
    shares = [part.mean() for part in np.array_split(rates <= quantile, draws)]
    margin = _half_width(float(np.var(shares, ddof=1)), draws)
    if margin > share or not margin:
        return Estimate(quantile)
    return Estimate(quantile, float(np.abs(np.quantile(rates, [share - margin, share + margin]) - quantile).max()))


def _half_width(variance: float, count: int) -> float:
    return _student_quantile(count - 1) * math.sqrt(variance / count)


@functools.cache
def _student_quantile(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))

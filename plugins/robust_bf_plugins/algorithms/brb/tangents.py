"""Planes that a concave utility lies under, and the check of its claim to be concave. Rates are in bit/s/Hz."""

from typing import NamedTuple

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Real

# Slopes are differences over this share of a rate, and no plane touches under this share of a rate's ceiling.
_STEP, _LEAST_RATE = 1e-5, 1e-3
# The share of its terms by which a utility's value may be off.
_ROUNDING = 64 * 2.0**-53
# The check follows this many random lines, and one along each rate. A dip under this share of the values is rounding.
_LINES, _POINTS_ON_A_LINE, _DIP = 48, 17, 1e-9


class Planes(NamedTuple):
    """No rates have a utility above `offsets` + `slopes` @ rates, row by row. Nor above a mixture of rows."""

    slopes: Real
    offsets: Real


class Tangents:
    """The planes of a task whose utility is, or claims to be, concave between no rates and `ceiling`.

    Raises:
        InputError: some rates refute the claim.
    """

    def __init__(self, task: rb.Task, ceiling: Real) -> None:
        self._task, self._ceiling = task, ceiling
        self.are_all_one = task.mean is not None and task.mean.exponent == 1
        if task.mean is None:
            lines = _lines(ceiling)
            values = np.array([task.utilities(line) for line in lines])
            with np.errstate(invalid="ignore"):  # between values of -inf, anything is concave
                chords = (values[:, :-2] + values[:, 2:]) / 2
            scale = np.abs(np.nan_to_num(values, neginf=0)).max(axis=1, keepdims=True)
            _refuse_if(values[:, 1:-1] < chords - _DIP * scale, lines[:, 1:-1], "lies under a chord")
            self._samples, self._values = lines[:_LINES].reshape(-1, task.users), values[:_LINES].ravel()

    def at(self, rates: Real) -> Planes:
        """A plane that touches near each row of `rates`. Where there is none, its offset is infinite."""
        rates, mean = np.maximum(rates, _LEAST_RATE * self._ceiling), self._task.mean
        if mean is not None:  # it grows in proportion to the rates, so its planes pass through zero
            return Planes(np.array([mean.gradient(row) for row in rates]), np.zeros(len(rates)))
        slopes, offsets = map(np.array, zip(*map(self._by_differences, rates), strict=True))
        heights = offsets[:, None] + slopes @ self._samples.T
        _refuse_if((self._values > heights + _DIP * np.abs(heights)).any(axis=0), self._samples, "passes a tangent")
        return Planes(slopes, offsets)

    def _by_differences(self, rates: Real) -> tuple[Real, float]:
        """Even at a kink, the true slopes lie between the forward and the backward differences."""
        steps, value = _STEP * rates, self._task.utility(rates.copy())
        moved = self._task.utilities(rates + np.concatenate([np.diag(steps), -np.diag(steps)])).reshape(2, -1)
        if not np.isfinite(value + moved.sum()):
            return np.ones(len(rates)), np.inf
        forward, backward = np.maximum(moved[0] - value, 0) / steps, (value - moved[1]) / steps
        doubt = np.abs(backward - forward) + 2 * _ROUNDING * (abs(value) + forward @ rates) / steps
        return forward, float(value - forward @ rates + doubt @ self._ceiling)


def _lines(ceiling: Real) -> Real:
    """(lines, points, users): even steps through the rates, across all of them, near zero, and along each one."""
    rng, users = np.random.default_rng(0), len(ceiling)
    across = rng.random((2, _LINES, users)) ** rng.choice([0.3, 1, 3], (2, _LINES, 1))
    across[0, : _LINES // 6] = 0
    across[:, -(_LINES // 6) :] *= 0.1
    along = np.where(np.eye(users, dtype=bool), np.array([0.0, 1.0])[:, None, None], rng.uniform(0.3, 0.8, users))
    first, last = np.concatenate([across, along], axis=1) * ceiling
    return np.asarray(np.linspace(first, last, _POINTS_ON_A_LINE, axis=1))


def _refuse_if(refuted: np.ndarray, rates: Real, fault: str) -> None:
    if refuted.any():
        where = np.array2string(rates[refuted][0], precision=3, threshold=8)
        raise rb.InputError(
            f"The utility sets concave = True, but it is not concave: it {fault} at the rates {where}. "
            "Take that promise out, or mend its value."
        )

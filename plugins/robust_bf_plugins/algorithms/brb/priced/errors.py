"""Scenarios in which the users' errors have their own means, and add to the uplink's noise in one shape.

The priced limits W and a shape E make the noise N = W + E. User k's errors get the covariance (νₖN - W)₊, with the
largest level νₖ that its ball allows beside its mean. At any powers p the noise is then at least N Σ pₖνₖ.
"""

from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf_plugins.algorithms.brb.priced.cells import Cells, adjoint, squared

# The steps of the logarithms of the shape, its size and the prices; and the share of the way that the means move.
_SHAPE_STEP, _SIZE_STEP, _PRICE_STEP, _MEAN_STEP = 0.4, 0.3, 0.1, 0.08
# No direction's logarithm falls further than this under the greatest, nor a price under this, so they can return.
_DEEPEST, _LEAST_PRICE = 6.0, 1e-3
# Errors are kept this far inside their ball, which covers rounding.
_INSIDE = 1 - 1e-9


class Errors(NamedTuple):
    """Any values stand for a valid scenario.

    Attributes:
        log_shape: (boxes, cells, n, n), Hermitian. E is its exponential, scaled to the trace `size` (boxes,).
        means: (boxes, cells, users, n).
        prices: (boxes, limits), positive.
    """

    log_shape: Complex
    size: Real
    means: Complex
    prices: Real

    @classmethod
    def even(cls, cells: Cells) -> "Errors":
        count, _, dimension = cells.channels.shape
        shape, means = np.zeros((1, count, dimension, dimension), np.complex128), np.zeros_like(cells.channels[None])
        return cls(shape, np.array([0.8 * np.median(cells.radius**2)]), means, np.ones((1, len(cells.shares))))


class Whitened:
    """The uplink of `errors` with unit noise, exact channels, and powers that sum to at most 1.

    Attributes:
        channels: (boxes, cells, users, n).
        own_error: (boxes, users): the most, as a share of the noise, that a user's errors add at unit power.
    """

    def __init__(self, cells: Cells, errors: Errors) -> None:
        self._cells, boxes = cells, len(errors.size)
        logs, self._axes = np.linalg.eigh(errors.log_shape)
        self._logs = np.maximum(logs - logs.max(axis=(1, 2), keepdims=True), -_DEEPEST)
        self._shape = np.exp(self._logs)
        self._shape *= (errors.size / self._shape.sum(axis=(1, 2)))[:, None, None]
        prices = errors.prices / errors.prices.sum(axis=1, keepdims=True)
        limits = np.broadcast_to((prices @ cells.shares)[:, :, None], logs.shape)
        self._noise, self._errors = limits + self._shape, errors._replace(prices=prices)

        means = errors.means * _shortening(errors.means, _INSIDE * cells.radius)
        variance = np.maximum((_INSIDE * cells.radius) ** 2 - squared(means).sum(axis=(1, 3)), 0)
        # Water-filling: the directions fill in this order, and the level is the least over how many are filled.
        order = np.argsort((limits / self._noise).reshape(boxes, -1), axis=1)
        floors, widths = (np.take_along_axis(x.reshape(boxes, -1), order, 1).cumsum(1) for x in (limits, self._noise))
        levels = (variance[:, :, None] + floors[:, None]) / widths[:, None]
        filled, self._level = levels.argmin(axis=2), levels.min(axis=2)
        self._floor, self._width = np.take_along_axis(floors, filled, 1), np.take_along_axis(widths, filled, 1)

        self._whitener = self._axes / np.sqrt(self._noise)[:, :, None]
        self.channels: Complex = (cells.channels + means) @ self._whitener / np.sqrt(self._level)[:, None, :, None]
        self.own_error: Real = np.maximum(1 - (limits / self._noise).min(axis=2)[:, cells.cell] / self._level, 0)

    def tighter(self, sent: Complex, pull: Complex, powers: Real) -> Errors:
        """A step down a bound that moves by 2 Re tr(`pull`ᴴ d channels) - tr(`sent` d noise), at the uplink `powers`.

        `sent` is the covariance of the downlink that is dual to this uplink. So the errors move to where it is strong.
        """
        cells, errors, tiny = self._cells, self._errors, 1e-300
        along_axes = np.einsum("bcii->bci", sent).real / self._noise
        total = (along_axes * self._noise).sum(axis=(1, 2)) + tiny
        shares = powers / (powers.sum(axis=1, keepdims=True) + tiny)

        step = _SHAPE_STEP / (along_axes.max(axis=(1, 2)) + tiny)
        log_shape = (self._axes * self._logs[:, :, None]) @ adjoint(self._axes)
        log_shape += step[:, None, None, None] * (self._whitener @ sent @ adjoint(self._whitener))
        # A greater shape adds noise, but lowers the levels.
        worth = (along_axes * self._shape).sum(axis=(1, 2)) / total - (shares * (1 - self._floor / self._width)).sum(1)
        loads = along_axes.sum(axis=2) @ cells.shares.T
        loads /= (loads * errors.prices).sum(axis=1, keepdims=True) + tiny
        prices = errors.prices * np.exp(_PRICE_STEP * np.minimum(loads - 1, 1))
        # A mean is paid for with variance.
        cost = total[:, None] * (shares + 1e-4) / (np.sqrt(self._level) * self._width)
        means = -(pull @ adjoint(self._whitener)) / cost[:, None, :, None]
        means *= _shortening(means, cells.radius)
        return Errors(
            log_shape,
            errors.size * np.exp(_SIZE_STEP * worth),
            errors.means + _MEAN_STEP * (means - errors.means),
            np.maximum(prices, _LEAST_PRICE),
        )


def _shortening(means: Complex, radius: Real) -> Real:
    """The factors that bring `means` into their balls."""
    lengths = np.sqrt(squared(means).sum(axis=(1, 3)))
    return np.asarray((np.minimum(lengths, radius) / (lengths + 1e-300))[:, None, :, None])

"""A first guess at the inverse Hessian, without which L-BFGS crawls at high SNR.

Moving a beam by δ costs about price |δ|² + Σ cost |row δ|²: its own power, and what it leaks to the terms that it
disturbs. The same matrices turn a start's beams away from those terms.
"""

import functools
from collections.abc import Callable

import numpy as np

from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.cores import Link, over_slices
from robust_bf_plugins.algorithms.ascent.tables.kernels.leaks import leak_costs, stream_inverses
from robust_bf_plugins.algorithms.ascent.tables.kernels.rounds import power_prices, share_steps
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import SHAPE
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout
from robust_bf_plugins.algorithms.ascent.tables.merit import Merit
from robust_bf_plugins.algorithms.ascent.tables.receivers import couplings_of


def inverter(
    layout: Layout, active: Mask, on: Mask, costs: Real, spilt: Real, prices: Real, analog: Complex | None
) -> Callable[[Complex], Complex]:
    """A function from the terms' rows (designs, bands, terms, width) to each stream's inverse over its support.

    active: by slice. costs, spilt: (designs, bands, terms, streams), of leaks along the rows and through the errors.
    prices: (designs, bands, streams, dimension or 1).
    """
    grid, shapes, support = costs.shape[:2], layout.shapes, layout.support
    dense, prices = None, prices + np.zeros(layout.dimension)
    if shapes is not None:  # what leaks through errors depends on the direction
        of_shape = np.eye(shapes.shape[1])[layout.table[:, SHAPE]]
        spread = (
            (spilt * layout.radius[..., None] ** 2).swapaxes(2, 3) @ of_shape @ shapes.reshape(*shapes.shape[:2], -1)
        )
        if shapes.ndim == 3:
            prices = prices + spread
        else:
            dense = spread.reshape(*spread.shape[:3], *shapes.shape[2:])
    if analog is not None:
        analog = analog[:, :, None]
        priced = prices[..., None] * analog
        dense = analog.conj().swapaxes(3, 4) @ (priced if dense is None else priced + dense @ analog)
        prices = settings.ANALOG_RIDGE * np.diagonal(dense, axis1=3, axis2=4).real
    if dense is not None:
        own = np.arange(len(support))[:, None, None], support[:, :, None], support[:, None, :]
        dense = dense[:, :, *own] * (support >= 0)[:, :, None] * (support >= 0)[:, None]
    shape = (*support.shape, support.shape[1])
    given = [np.ascontiguousarray(each).reshape(len(active), *each.shape[2:]) for each in (costs, prices, on)]

    def inverses_at(rows: Complex) -> Complex:
        inverses = np.zeros((*grid, *shape), np.complex128) if dense is None else dense.copy()
        rows = np.ascontiguousarray(rows).reshape(len(active), *rows.shape[2:])
        _invert(layout, active, rows, *given, inverses.reshape(-1, *shape))
        return inverses

    return inverses_at


class Metric:
    """For a merit's climbs. It keeps its arrays from round to round."""

    def __init__(self, merit: Merit) -> None:
        self._merit, layout, sent, climbs = merit, merit.layout, merit.transmission, len(merit.active)
        arrival, slate, terms, (streams, width) = (
            merit.reception.arrival,
            merit.reception.slate,
            layout.terms,
            layout.support.shape,
        )
        self._rows = np.zeros((*slate.binds.shape, layout.dimension), np.complex128)
        self._costs, self._prices = (
            np.zeros((*slate.binds.shape, streams)),
            np.empty((*arrival.on.shape, layout.dimension)),
        )
        self._inverses = np.empty((*arrival.on.shape, width, width), np.complex128)
        self._diagonals = np.zeros((climbs, sent.points.shape[1] - sent.size))
        earned, self._powers = np.zeros((2, *arrival.on.shape))
        known = merit.reception.rows, arrival.beams, slate.weights, slate.found, slate.combiners
        found = self._rows, self._costs, earned, self._powers
        # The least of several decodings is curved along each one's row.
        shared = layout.table, terms.disturbs, settings.OWN_CURVATURE * (terms.decoders > 1), merit.stage.stiffness
        by_climb = earned.reshape(climbs, -1), self._powers.reshape(climbs, -1)
        prices = self._prices.reshape(climbs, -1, layout.dimension)
        work = slate.combiners[0].size * layout.dimension
        self._links: list[Link] = [
            over_slices(leak_costs, work, (arrival.active, *known, *found), *shared),
            functools.partial(power_prices, *by_climb, prices, self._diagonals, sent.unused - sent.size),
        ]
        if len(terms.sharers) and merit.bands == layout.bands:
            rates, penalty = (merit.streams, merit.credits, merit.rates, merit.by_rates), merit.level_penalty
            self._links.append(
                functools.partial(share_steps, *rates, self._diagonals, terms.sharers, penalty * merit.goal.is_max_min)
            )

    def updated(self) -> tuple[np.ndarray, ...]:
        """By climb, where it was last evaluated: the beams' matrices, their `couplings_of`, and the rest's diagonal."""
        merit, layout, arrival, rows = self._merit, self._merit.layout, self._merit.reception.arrival, self._rows
        for link in self._links:
            link()
        if merit.constraints is not None:
            self._prices += np.repeat(merit.constraints.prices, layout.bands, axis=0)[:, None]
        if layout.shapes is None and layout.hardware is None:
            self._inverses.fill(0)
            _invert(layout, arrival.active, rows, self._costs, self._prices, arrival.on, self._inverses)
        else:
            rows = self._invert_with_shapes_or_hardware()
        parts = self._inverses, *couplings_of(merit, self._inverses, rows, self._costs, self._powers)
        return *(each.reshape(len(merit.active), merit.bands, *each.shape[1:]) for each in parts), self._diagonals

    def _invert_with_shapes_or_hardware(self) -> Complex:
        """Returns the rows behind any analog matrix."""
        merit, layout, sent, arrival = (
            self._merit,
            self._merit.layout,
            self._merit.transmission,
            self._merit.reception.arrival,
        )
        known = self._rows, self._costs, self._prices, arrival.on, merit.reception.slate.combiners
        rows, costs, prices, on, combiners = (_by_design(each, layout.bands) for each in known)
        spilt = costs if layout.shapes is None else costs * np.vecdot(combiners, combiners).real[..., None]
        tuning, analog = sent.tuning, None if sent.tuning is None else sent.tuning.analog
        rows = rows if analog is None else rows @ analog
        inverses_at = inverter(layout, arrival.active, on, costs, spilt, prices, analog)
        if tuning is not None and tuning.moves:
            # A phase turns a phasor, so its curvature is the size of the merit's slope by that phasor.
            sizes = np.hypot(tuning.by_settings(), tuning.by_settings(1j))
            self._diagonals[:, tuning.part.start - sent.size : tuning.part.stop - sent.size] = (
                tuning.free * settings.SETTING_STEP / (sizes + sizes.mean(axis=1, keepdims=True) + 1e-12)
            )
            tuning.anchor(rows, costs, combiners, inverses_at)
        self._inverses[:] = inverses_at(rows).reshape(self._inverses.shape)
        return rows.reshape(-1, *rows.shape[2:])


def _by_design(by_slice: np.ndarray, bands: int) -> np.ndarray:
    """A copy, since the hardware's anchor outlasts the round."""
    return by_slice.reshape(-1, bands, *by_slice.shape[1:]).copy()


def _invert(layout: Layout, *sliced: np.ndarray) -> None:
    streams, width = layout.support.shape
    over_slices(stream_inverses, streams * width**2 * (width + len(layout.table)), sliced, layout.support)()

"""A first guess at the inverse Hessian, without which L-BFGS crawls at high SNR.

Moving a beam by δ costs about price |δ|² + Σ cost |row δ|²: its own power, and what it leaks to the terms that it
disturbs. The same matrices turn a start's beams away from those terms.
"""

from collections.abc import Callable

import numpy as np

from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.cores import over_slices
from robust_bf_plugins.algorithms.ascent.tables.kernels.leaks import leak_costs, stream_inverses
from robust_bf_plugins.algorithms.ascent.tables.kernels.messages import RATE, WORTH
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
    shape, work = (
        (*support.shape, support.shape[1]),
        support.size * support.shape[1] * (support.shape[1] + costs.shape[2]),
    )
    given = [np.ascontiguousarray(each).reshape(len(active), *each.shape[2:]) for each in (costs, prices, on)]

    def inverses_at(rows: Complex) -> Complex:
        inverses = np.zeros((*grid, *shape), np.complex128) if dense is None else dense.copy()
        rows = np.ascontiguousarray(rows).reshape(len(active), *rows.shape[2:])
        over_slices(stream_inverses, work, (active, rows, *given, inverses.reshape(-1, *shape)), support)()
        return inverses

    return inverses_at


def metric_of(merit: Merit) -> tuple[np.ndarray, ...]:
    """By climb, where it was last evaluated: the beams' matrices, their `couplings_of`, and a diagonal for the rest."""
    layout, transmission, terms, climbs = merit.layout, merit.transmission, merit.layout.terms, len(merit.active)
    arrival, slate, tuning = merit.reception.arrival, merit.reception.slate, transmission.tuning
    grid = len(arrival.on) // layout.bands, layout.bands
    rows, costs = (
        np.zeros((*slate.binds.shape, layout.dimension), np.complex128),
        np.zeros((*slate.binds.shape, terms.streams)),
    )
    earned, powers = np.zeros((2, *arrival.on.shape))
    # The least of several decodings is curved along each one's row.
    own_curvature = np.where(terms.decoders > 1, settings.OWN_CURVATURE, 0.0)
    known = merit.reception.rows, arrival.beams, slate.weights, slate.found, slate.combiners
    leak_costs(
        arrival.active,
        *known,
        rows,
        costs,
        earned,
        powers,
        layout.table,
        terms.disturbs,
        own_curvature,
        merit.stage.stiffness,
    )

    # A stream's power is priced by what its logarithm earns.
    earned, powers = earned.reshape(climbs, -1), powers.reshape(climbs, -1) + 1e-300
    total = np.maximum(earned.sum(axis=1), settings.LEAST_EARNED)
    prices = np.maximum(earned / powers, (settings.LEAST_PRICE * total / powers.sum(axis=1))[:, None]).reshape(
        *grid, -1, 1
    )
    if merit.constraints is not None:
        prices = prices + merit.constraints.prices[:, None, None, :]
    rows, costs, combiners = (_regrouped(each, 1, *grid) for each in (rows, costs, slate.combiners))
    spilt = costs if layout.shapes is None else costs * np.vecdot(combiners, combiners).real[..., None]
    analog = None if tuning is None else tuning.analog
    rows = rows if analog is None else rows @ analog
    inverses_at = inverter(layout, arrival.active, arrival.on.reshape(*grid, -1), costs, spilt, prices, analog)

    diagonals = np.zeros(transmission.points.shape)
    diagonals[:, transmission.unused] = 0.5 / total
    if len(terms.sharers) and climbs == grid[0]:
        diagonals[:, transmission.size : transmission.unused] = 1 / _curvature_of_roots(merit)
    if tuning is not None and tuning.moves:
        # A phase turns a phasor, so its curvature is the size of the merit's slope by that phasor.
        sizes = np.hypot(tuning.by_settings(), tuning.by_settings(1j))
        diagonals[:, tuning.part] = (
            tuning.free * settings.SETTING_STEP / (sizes + sizes.mean(axis=1, keepdims=True) + 1e-12)
        )
        tuning.anchor(rows, costs, combiners, inverses_at)
    inverses, rows, costs = (_regrouped(each, 2, -1) for each in (inverses_at(rows), rows, costs))
    parts = inverses, *couplings_of(merit, inverses, rows, costs, powers.reshape(len(rows), -1))
    return *(_regrouped(each, 1, climbs, merit.bands) for each in parts), diagonals[:, transmission.size :].copy()


def _regrouped(array: np.ndarray, axes: int, *shape: int) -> np.ndarray:
    """With `shape` in place of its first `axes`."""
    return array.reshape(*shape, *array.shape[axes:])


def _curvature_of_roots(merit: Merit) -> Real:
    stream, user = merit.layout.terms.sharers.T
    rate, worth, slope = merit.streams[:, RATE, stream], merit.streams[:, WORTH, stream], merit.by_rates[:, user]
    bend = merit.level_penalty if merit.goal.is_max_min else worth * merit.rates[:, user]
    bend = bend * (rate / (merit.rates[:, user] + 1e-30 * rate + 1e-300)) ** 2  # a user may have no rate
    return np.asarray(
        rate * (2 * np.abs(slope - worth) + 0.1 * worth) + 4 * merit.credits[:, stream, user] * bend + 1e-9
    )

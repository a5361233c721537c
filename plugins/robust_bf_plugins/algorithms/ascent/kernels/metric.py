"""A first guess at the inverse Hessian, without which L-BFGS crawls at high SNR.

Moving beam l by δ costs about price_l |δ|² + Σ_{k≠l} weight_k sensitivity_k |h_k δ|²: its own power, and what it leaks
to the other users and to those under a limit. The Woodbury identity inverts that from one eigendecomposition for each
group of beams on the same antennas. Antennas are first whitened by what power costs on each.
"""

from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Integer, Real
from robust_bf.compiled import in_place, inlined
from robust_bf_plugins.algorithms.ascent.kernels.eigen import eigen, room_for_eigen
from robust_bf_plugins.algorithms.ascent.kernels.linalg import (
    adjoint,
    entry,
    matrices,
    matrix,
    product,
    set_entry,
    square,
    times,
)
from robust_bf_plugins.algorithms.ascent.kernels.merit import Climb
from robust_bf_plugins.algorithms.ascent.kernels.records import Layout
from robust_bf_plugins.algorithms.ascent.kernels.shaped_metric import apply_factor, factor_for_beam

# No beam's power is priced under this share of the mean, though its user's rate counts for nothing just now.
_LEAST_PRICE = 0.5
# For a moment no stream may count at all. Once they do, the merit's slopes by their log SINRs add up to more than this.
_LEAST_WEIGHT = 1e-3
_UNSERVED = 1e100  # the price that keeps a zero beam at zero
# The merit's curvature by one share, times the number of users.
_SHARE_CURVATURE = 8.0


class Metric(NamedTuple):
    """Group g has the beams `starts[g]` to `starts[g + 1]`; a common beam is a group that leaks to nobody.

    Its weighted channel is vectors @ columns[g].T, with orthogonal columns, whose adjoint is rows[g]. For each beam,
    `own` is its user's row of those vectors, and `inverses` is 1 / (price + the columns' squared lengths). Where
    `factors` has one for each beam, the `shaped_metric` takes the place of all that.
    """

    starts: Integer
    whitening: Real
    rows: Complex
    columns: Complex
    own: Complex
    inverses: Real
    prices: Real
    whitened: Complex
    leaks: Complex
    factors: Complex


class Room(NamedTuple):
    """For `update_metric`'s intermediate results."""

    reals: Real
    square: Complex
    turned: Complex
    eigen: tuple[Complex, Real]


@inlined
def metric_for(layout: Layout, climb: Climb) -> tuple[Metric, Room]:
    """Arrays to fill."""
    dimension, users = len(climb.prices), len(climb.served)
    size, starts, groups = users + len(layout.received), np.empty(users + 1, np.int64), 0
    for k in range(users):
        if k == 0 or layout.group[climb.served[k]] != layout.group[climb.served[k - 1]]:
            starts[groups], groups = k, groups + 1
    starts[groups] = users
    metric = Metric(
        starts[: groups + 1],
        np.empty((groups + 1, dimension)),
        matrices(groups, size, dimension),
        matrices(groups, dimension, size),
        matrix(users, size),
        np.empty((users, size)),
        np.empty(climb.streams),
        matrices(2, users, dimension),
        matrix(users, size),
        matrices(users if len(climb.users.moments) else 0, dimension, dimension),
    )
    return metric, Room(np.empty((2, size)), matrices(2, size, size), matrix(size, dimension), room_for_eigen(size))


@inlined
def update_metric(metric: Metric, room: Room, layout: Layout, climb: Climb, point: Real, stiffness: float) -> None:
    """To the point last evaluated. `stiffness` scales the cost of leaking."""
    starts, whitening, rows, columns, own, inverses, prices = metric[:7]
    (groups, size, dimension), users, streams = rows.shape, len(own), len(prices)
    leaks, values, gram, vectors = room.reals[0], room.reals[1], room.square[0], room.square[1]
    total_weight, total_power = 0.0, 0.0
    for k in range(streams):
        weight, leak, power = 0.0, 0.0, 0.0
        for row in range(k % users, len(climb.users.rows), users if k < users else 1):
            found = climb.ellipsoids[k // users, row]
            weight, leak = weight + found["weight"], leak + found["weight"] * found["sensitivity"]
        for n in range(dimension):
            power += climb.prices[n] * square(entry(point, n * streams + k))
        prices[k] = weight / power if power > 0 else _UNSERVED
        total_weight, total_power = total_weight + weight, total_power + power
        if k < users:
            leaks[k] = leak
    mean_price = max(total_weight, _LEAST_WEIGHT) / total_power
    for k in range(streams):
        prices[k] = max(prices[k], max(_LEAST_PRICE * mean_price, min(len(layout.power_limits), 1.0)))
    for row in range(users, size):
        leaks[row] = climb.ellipsoids[2, row - users]["weight"] * climb.ellipsoids[2, row - users]["sensitivity"]

    for n in range(dimension):
        whitening[groups, n] = 1 / np.sqrt(climb.prices[n])
    for group in range(groups):
        for n in range(dimension):
            whitening[group, n] = whitening[groups, n] * layout.supports[layout.group[climb.served[starts[group]]], n]
        if len(metric.factors):
            for k in range(starts[group], starts[group + 1]):
                factor_for_beam(metric.factors[k], climb, k, prices[k], whitening[group], stiffness)
            continue
        for row in range(size):
            scale = np.sqrt(stiffness * leaks[row]) if 0 < leaks[row] < 1e100 else 0.0
            centre = climb.users.centres[row] if row < users else climb.bystanders.centres[row - users]
            for n in range(dimension):
                rows[group, row, n] = times(scale * whitening[group, n], centre[n])
        adjoint(columns[group], rows[group])
        product(gram, rows[group], columns[group])
        eigen(gram, values, vectors, room.eigen)
        adjoint(gram, vectors)
        product(room.turned, gram, rows[group])
        for i in range(size):
            for n in range(dimension):
                rows[group, i, n], columns[group, n, i] = room.turned[i, n].conjugate(), room.turned[i, n]
            for k in range(starts[group], starts[group + 1]):
                own[k, i], inverses[k, i] = vectors[k, i], 1 / (prices[k] + values[i])


@in_place
def apply_metric(out: Real, metric: Metric, gradient: Real) -> None:
    starts, whitening, rows, columns, own, inverses, prices, both, leaks, factors = metric
    (groups, size, dimension), users, streams = rows.shape, len(own), len(prices)
    whitened, spill = both[0], both[1]
    for group in range(groups):
        first, end = starts[group], starts[group + 1]
        if len(factors):
            for k in range(first, end):
                apply_factor(out, factors[k], whitening[group], gradient, k, streams, spill[k])
            continue
        for k in range(first, end):
            for n in range(dimension):
                whitened[k, n] = times(whitening[group, n], entry(gradient, n * streams + k))
        product(leaks[first:end], whitened[first:end], columns[group])
        for k in range(first, end):
            signal, norm = 0j, 1e-300  # beam k does not leak to user k, so that user's share is projected out
            for i in range(size):
                signal += times(inverses[k, i], own[k, i] * leaks[k, i])
                norm += square(own[k, i]) * inverses[k, i]
            signal = times(1 / norm, signal)
            for i in range(size):
                leaks[k, i] = times(inverses[k, i], leaks[k, i] - own[k, i].conjugate() * signal)
        product(spill[first:end], leaks[first:end], rows[group])
        for k in range(first, end):
            half = 0.5 / prices[k]
            for n in range(dimension):
                set_entry(out, n * streams + k, times(half * whitening[group, n], whitened[k, n] - spill[k, n]))
    for n in range(dimension if streams > users else 0):
        index = n * streams + users
        set_entry(out, index, times(0.5 * whitening[groups, n] ** 2 / prices[users], entry(gradient, index)))
    for i in range(2 * dimension * streams, len(gradient)):
        out[i] = gradient[i] * users / _SHARE_CURVATURE

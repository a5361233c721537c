"""A first guess at the inverse Hessian, without which L-BFGS crawls at high SNR.

Moving beam l by δ costs about price_l |δ|² + Σ_{k≠l} weight_k sensitivity_k |h_k δ|²: its own power, and what it leaks
to the other users and to those under a limit. The Woodbury identity inverts that from one eigendecomposition for each
group of beams on the same antennas. Antennas are first whitened by what power costs on each.
"""

from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Integer, Real
from robust_bf.compiled import in_place, subroutine
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.kernels.merit import Climb
from robust_bf_plugins.algorithms.ascent.kernels.records import Layout
from robust_bf_plugins.algorithms.ascent.kernels.shaped_metric import apply_factor, factor_for_beam
from robust_bf_plugins.kernels.eigen import eigen, room_for_eigen
from robust_bf_plugins.kernels.linalg import adjoint, entry, matrices, matrix, product, set_entry, square, times


class Metric(NamedTuple):
    """Group g has the beams `starts[g]` to `starts[g + 1]`.

    Its weighted channel is vectors @ columns[g].T, with orthogonal columns, whose adjoint is rows[g]. For each beam,
    `own` is its user's row of those vectors, and `inverses` is 1 / (price + the columns' squared lengths). Where
    `factors` has one for each beam, the `shaped_metric` takes the place of all that. The rest is metric.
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
    reals: Real
    square: Complex
    turned: Complex
    eigen: tuple[Complex, Real]


@subroutine
def metric_for(layout: Layout, climb: Climb) -> Metric:
    """Arrays to fill."""
    dimension, users = len(climb.prices), len(climb.served)
    size, starts, groups = users + len(layout.received), np.empty(users + 1, np.int64), 0
    for k in range(users):
        if k == 0 or layout.group[climb.served[k]] != layout.group[climb.served[k - 1]]:
            starts[groups], groups = k, groups + 1
    starts[groups] = users
    return Metric(
        starts[: groups + 1],
        np.empty((groups, dimension)),
        matrices(groups, size, dimension),
        matrices(groups, dimension, size),
        matrix(users, size),
        np.empty((users, size)),
        np.empty(users),
        matrices(2, users, dimension),
        matrix(users, size),
        matrices(users if len(climb.users.moments) else 0, dimension, dimension),
        np.empty((2, size)),
        matrices(2, size, size),
        matrix(size, dimension),
        room_for_eigen(size),
    )


@in_place
def update_metric(metric: Metric, layout: Layout, climb: Climb, point: Real, stiffness: float) -> None:
    """To the point last evaluated. `stiffness` scales the cost of leaking."""
    starts, whitening, rows, columns, own, inverses, prices = metric[:7]
    (groups, size, dimension), users = rows.shape, len(own)
    leaks, values, gram, vectors = metric.reals[0], metric.reals[1], metric.square[0], metric.square[1]
    total_weight, total_power = 0.0, 0.0
    for k in range(users):
        weight, leaks[k], power = 0.0, 0.0, 0.0
        for row in range(k, len(climb.users.rows), users):
            found = climb.ellipsoids[0, row]
            weight, leaks[k] = weight + found["weight"], leaks[k] + found["weight"] * found["sensitivity"]
        for n in range(dimension):
            power += climb.prices[n] * square(entry(point, n * users + k))
        prices[k] = weight / power if power > 0 else 1e100  # which keeps a zero beam at zero
        total_weight, total_power = total_weight + weight, total_power + power
    least_price = settings.LEAST_PRICE * max(total_weight, settings.LEAST_RESPONSE) / total_power
    for k in range(users):
        prices[k] = max(prices[k], max(least_price, min(len(layout.power_limits), 1.0)))
    for row in range(users, size):
        leaks[row] = climb.ellipsoids[1, row - users]["weight"] * climb.ellipsoids[1, row - users]["sensitivity"]

    for group in range(groups):
        support = layout.supports[layout.group[climb.served[starts[group]]]]
        for n in range(dimension):
            whitening[group, n] = support[n] / np.sqrt(climb.prices[n])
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
        eigen(gram, values, vectors, metric.eigen)
        adjoint(gram, vectors)
        product(metric.turned, gram, rows[group])
        for i in range(size):
            for n in range(dimension):
                rows[group, i, n], columns[group, n, i] = metric.turned[i, n].conjugate(), metric.turned[i, n]
            for k in range(starts[group], starts[group + 1]):
                own[k, i], inverses[k, i] = vectors[k, i], 1 / (prices[k] + values[i])


@in_place
def apply_metric(out: Real, metric: Metric, gradient: Real) -> None:
    starts, whitening, rows, columns, own, inverses, prices, both, leaks, factors = metric[:10]
    (groups, size, dimension), users = rows.shape, len(own)
    whitened, spill = both[0], both[1]
    for group in range(groups):
        first, end = starts[group], starts[group + 1]
        if len(factors):
            for k in range(first, end):
                apply_factor(out, factors[k], whitening[group], gradient, k, users, spill[k])
            continue
        for k in range(first, end):
            for n in range(dimension):
                whitened[k, n] = times(whitening[group, n], entry(gradient, n * users + k))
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
                set_entry(out, n * users + k, times(half * whitening[group, n], whitened[k, n] - spill[k, n]))

"""The metric for loud errors that are not balls. What a beam leaks then depends on its direction among their axes too.

That is no sum of a few rank-one terms, so each beam gets a whole matrix, and its Cholesky factor.
"""

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.compiled import in_place
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.kernels.merit import Climb
from robust_bf_plugins.kernels.linalg import entry, set_entry, square, times


@in_place
def factor_for_beam(factor: Complex, climb: Climb, beam: int, price: float, whitening: Real, stiffness: float) -> None:
    """The lower factor, with its diagonal inverted, of what moving `beam` costs on the whitened antennas."""
    dimension, users, chosen = len(factor), len(climb.served), climb.users
    for i in range(dimension):
        for j in range(i + 1):
            factor[i, j] = 0
    for row in range(len(chosen.rows) + len(climb.bystanders.rows)):
        other = row - len(chosen.rows)
        found = climb.ellipsoids[0, row] if other < 0 else climb.ellipsoids[1, other]
        leak = stiffness * found["weight"] * found["sensitivity"]
        if not 0 < leak < 1e100 or (other < 0 and row % users == beam):
            continue
        for i in range(dimension):
            for j in range(i + 1 if other < 0 else 0):
                factor[i, j] += times(leak, chosen.moments[chosen.rows[row], i, j])
            for j in range(0 if other < 0 else i + 1):
                centres = climb.bystanders.centres
                factor[i, j] += times(leak, centres[other, i].conjugate() * centres[other, j])
    for i in range(dimension):
        for j in range(i):
            rest = times(whitening[i] * whitening[j], factor[i, j])
            for k in range(j):
                rest -= factor[i, k] * factor[j, k].conjugate()
            factor[i, j] = times(factor[j, j].real, rest)
        whole = price + whitening[i] ** 2 * factor[i, i].real
        pivot = whole
        for k in range(i):
            pivot -= square(factor[i, k])
        factor[i, i] = 1 / np.sqrt(max(pivot, price) + settings.ROUNDING * whole)


@in_place
def apply_factor(
    out: Real, factor: Complex, whitening: Real, gradient: Real, beam: int, streams: int, work: Complex
) -> None:
    """The entries of `out` for one beam."""
    dimension = len(factor)
    for i in range(dimension):
        rest = times(whitening[i], entry(gradient, i * streams + beam))
        for k in range(i):
            rest -= factor[i, k] * work[k]
        work[i] = times(factor[i, i].real, rest)
    for i in range(dimension - 1, -1, -1):
        solved = times(factor[i, i].real, work[i])
        for k in range(i):
            work[k] -= factor[i, k].conjugate() * solved
        set_entry(out, i * streams + beam, times(0.5 * whitening[i], solved))

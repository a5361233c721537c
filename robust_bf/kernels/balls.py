"""The farthest point of an ellipsoid whose Gram matrix is diagonal but for rank two, with no eigendecomposition.

That is the form of every user's worst case under balls, in the one eigenbasis of the beams' Gram matrix. The
maximiser solves (λ - Gram) v = pull at the least λ that leaves this matrix definite and |v| ≤ 1 (Moré and Sorensen,
1983). Bisection and secants find it, since the Woodbury identity makes a trial cost O(size).
"""

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.compiled import in_place, subroutine
from robust_bf.kernels.subspace import squared_norm

# The bracket for λ ends at this share of its top.
_WIDTH = 2e-14
# A point counts if its residual is under this share of λ. No point is then farther by over four times that share.
_RESIDUAL = 1e-10
# The test for definiteness loses its digits where λ is within this share of a diagonal entry.
_NEAREST_POLE = 1e-7


@subroutine
def farthest_point_by_rank_two(centre: Complex, axes: Complex, diagonal: Real, tilt: Complex, point: Complex) -> bool:
    """Fill `point` with the v in the unit ball that maximises |centre + v @ axes|. False if that is not proven.

    conj(axes) @ axes.T must be diag(diagonal) + q tiltᴴ + tilt qᴴ for some q.
    """
    size, room = len(axes), np.empty((5, max(axes.shape)), np.complex128)
    pull, q, t, null, row = room[0, :size], room[1, :size], room[2, :size], room[3, :size], room[4]
    shrink, overlap, top = 1 / np.sqrt(squared_norm(tilt)), 0.0, 0.0
    for i in range(size):
        t[i], point[i], top = tilt[i] * shrink, 0, max(top, diagonal[i])
    _gradient(pull, 1.0, centre, axes, point, row)
    _gradient(q, 0.0, centre, axes, t, row)
    for i in range(size):
        q[i] -= diagonal[i] * t[i]
        overlap += (t[i].conjugate() * q[i]).real
    for i in range(size):
        q[i] -= 0.5 * overlap * t[i]

    low, high = 0.0, 1.01 * (top + 2 * np.sqrt(squared_norm(q)) + np.sqrt(squared_norm(pull)))
    trial, last, last_miss, closes = high / 2, 0.0, -1.0, False
    for _ in range(200):
        # Past the pole this is nearly linear, and before it -1.
        miss = 1 / np.sqrt(_solve(point, trial, diagonal, q, t, pull) + 1e-300) - 1
        low, high = (low, trial) if miss >= 0 else (trial, high)
        if not high - low > _WIDTH * high:
            break
        closes, following = closes or -1 < miss < 0, low
        if closes and min(miss, last_miss) > -1 and miss != last_miss:
            step = abs(miss * (last - trial) / (miss - last_miss))
            following = trial - np.copysign(max(step, _WIDTH * high / 2), miss)  # the last step passes the root
        last, last_miss, trial = trial, miss, following if low < following < high else (low + high) / 2
    slack = 1 - _solve(point, high, diagonal, q, t, pull)
    for i in range(size):
        null[i] = q[i] + 1j * top * t[i]
        if not abs(high - diagonal[i]) > _NEAREST_POLE * high:
            return False
    for _ in range(2):  # inverse iteration. Along that vector the point goes on to the sphere, at next to no cost
        shrink = 1 / np.sqrt(_solve(null, high, diagonal, q, t, null))
        for i in range(size):
            null[i] *= shrink
    along = 0j
    for i in range(size):
        along += null[i].conjugate() * point[i]
    step = (np.sqrt(abs(along) ** 2 + slack) - abs(along)) * (along * (1 / abs(along)) if abs(along) > 0 else 1)
    for i in range(size):
        point[i] += step * null[i]
    _gradient(pull, 1.0, centre, axes, point, row)
    for i in range(size):
        pull[i] -= high * point[i]
    return np.sqrt(squared_norm(pull)) < _RESIDUAL * high and abs(squared_norm(point) - 1) < 1e-14


@in_place
def _gradient(out: Complex, share: float, centre: Complex, axes: Complex, point: Complex, row: Complex) -> None:
    """out = conj(axes) @ (share × centre + point @ axes)."""
    size, length = axes.shape
    for j in range(length):
        row[j] = share * centre[j]
    for i in range(size):
        for j in range(length):
            row[j] += point[i] * axes[i, j]
    for i in range(size):
        total = 0j
        for j in range(length):
            total += axes[i, j].conjugate() * row[j]
        out[i] = total


@in_place
def _solve(out: Complex, shift: float, diagonal: Real, q: Complex, t: Complex, given: Complex) -> float:
    """Solve (shift - Gram) out = given, and return |out|²; or infinity, unless that matrix is definite."""
    qq, tt, tq, q_given, t_given, below = 0.0, 0.0, 0j, 0j, 0j, 0
    for i in range(len(out)):
        inverse = 1 / (shift - diagonal[i])
        left, right = _times(inverse, q[i].conjugate()), _times(inverse, t[i].conjugate())
        qq, tt, tq = qq + (left * q[i]).real, tt + (right * t[i]).real, tq + right * q[i]
        q_given, t_given, below = q_given + left * given[i], t_given + right * given[i], below + (inverse < 0)
    # By inertia, with one update of each sign: the diagonal's negative entries must be made up for.
    rest = 1 - tq
    determinant = rest.real**2 + rest.imag**2 - qq * tt
    if not (determinant > 0 if below == 0 else below == 1 and determinant < 0 and qq < 0):
        return np.inf
    by_q = _times(1 / determinant, rest.conjugate() * t_given + _times(tt, q_given))
    by_t = _times(1 / determinant, rest * q_given + _times(qq, t_given))
    for i in range(len(out)):
        out[i] = _times(1 / (shift - diagonal[i]), given[i] + by_q * q[i] + by_t * t[i])
    return squared_norm(out)


@in_place
def _times(factor: float, value: complex) -> complex:
    return complex(factor * value.real, factor * value.imag)

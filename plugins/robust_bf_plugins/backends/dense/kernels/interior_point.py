"""A homogeneous self-dual interior-point method: the HKM direction with Mehrotra's corrector.

For the program (c, b, A) of `robust_bf.conic.ConeProgram` it drives to zero the residuals

    bτ + Ay - s,      Aᵀx + cτ,      cᵀy - bᵀx - κ,

with s and x semidefinite and τ, κ ≥ 0. Then (y, x) / τ is optimal, or τ → 0 and x proves infeasibility.
"""

from typing import TypeAlias

import numpy as np

from robust_bf.arrays import Integer, Real
from robust_bf.compiled import in_place, long_kernel
from robust_bf_plugins.backends.dense.kernels.blocks import LADDER, highest_rung, invert, sandwich
from robust_bf_plugins.backends.dense.kernels.columns import add_adjoint_product, add_product, columns_of
from robust_bf_plugins.backends.dense.kernels.schur import factorise, schur_complement, substitute
from robust_bf_plugins.backends.dense.kernels.start import starting_point
from robust_bf_plugins.backends.dense.kernels.vectors import combine, dot, fill

Iterate: TypeAlias = tuple[Real, Real, Real]  # y, s and x

ENDED, INFEASIBLE, UNBOUNDED = range(3)

# A warm start is the last answer, moved into the cones by this share of the cold start.
_COLD_SHARE = 1e-3
# A step goes this share of the way to the cones' boundary, so that the next one has room.
_TO_BOUNDARY = 0.98
# Mehrotra's rule: the corrector centres by (1 - the predictor's step) to this power.
_CENTRING_POWER = 3
# Once the error is under `_NEARLY_DONE`, this many steps in a row without gain show that rounding rules.
_PATIENCE = 4
_NEARLY_DONE = 1e-5
# The dual residual shrinks by a known factor at each step, but for rounding. Under this error it is also measured.
_MEASURE_DUAL_UNDER = 1e-4
_DUAL_WEIGHT = 0.1  # rounding may leave it ten times the tolerance, which `conic.solve` still calls optimal
# A block's residual is absolute up to this magnitude of the block, and past it relative.
_HUGE_BLOCK = 1e3
# A proof of infeasibility has Aᵀx under this share of -bᵀx: well inside what `conic.solve` asks of it.
# The second share will do where rounding ends the search with no answer.
_RAY_TOLERANCE, _ROUGH_RAY_TOLERANCE = 1e-9, 1e-6
_NO_ANSWER = 1e-2  # an iterate with this error is none
# With τ this far under κ and a rising objective, y is a ray along which it rises for ever.
_VANISHED = 1e-12


@in_place
def primal_error(residual: Real, scale: Real) -> float:
    """The largest residual: absolute for blocks of ordinary size, relative for tiny and huge ones."""
    error = 0.0
    for row in range(len(residual)):
        error = max(error, abs(residual[row]) / max(min(scale[row], 1.0), scale[row] / _HUGE_BLOCK))
    return error


@in_place
def dual_error(residual: Real, tau: float, objective: Real, terms: Real) -> float:
    """The largest dual residual, relative to the `terms` that cancel in it."""
    error = 0.0
    for i in range(len(residual)):
        error = max(error, abs(residual[i]) / (tau * (1 + abs(objective[i])) + terms[i]))
    return error


@in_place
def ray_error(residual: Real, tau: float, objective: Real, reach: Real) -> float:
    """The size of Aᵀx, which is zero in a proof of infeasibility."""
    error = 0.0
    for i in range(len(residual)):
        error = max(error, abs(residual[i] - tau * objective[i]) * reach[i])
    return error


@long_kernel
def solve(
    program: tuple[Real, Real, Real, Integer], tolerance: float, max_iterations: int, best: Iterate, is_warm: bool
) -> tuple[int, float]:
    """Write the most accurate iterate to `best`, and return the verdict and that iterate's error.

    With `is_warm`, `best` comes holding the answer to a like program.
    """
    (c, b, matrix, sizes), (point, slack, dual) = program, best
    rows, variables = matrix.shape
    columns = columns_of(matrix, sizes)
    order, largest = 1, 1
    for size in sizes:
        order, largest = order + size, max(largest, size)
    work, schur = np.empty((4, largest, largest), np.complex128), np.empty((variables, variables))
    long, short = np.empty((12, rows)), np.empty((7, variables))
    s, x, ds, dx, inverse, scale = long[0], long[1], long[2], long[3], long[4], long[5]
    primal_residual, weighted_residual, weighted_b, target, scratch = (long[6], long[7], long[8], long[9], long[10])
    y, dy, dual_residual, by_tau, tau_row = short[0], short[1], short[2], short[3], short[4]
    dual_terms, spare, ray = short[5], short[6], long[11]

    unit, reach = starting_point(c, b, columns, s, x, scale)
    fill(y, 0.0)
    tau, kappa, shrunk = 1.0, unit, 1.0
    if is_warm:
        combine(y, 1 - _COLD_SHARE, point, 0.0, y)
        combine(s, 1 - _COLD_SHARE, slack, _COLD_SHARE, s)
        combine(x, 1 - _COLD_SHARE, dual, _COLD_SHARE, x)
        kappa, shrunk = dot(s, x) / (order - 1), _COLD_SHARE
    least, least_of_rays, patience = np.inf, _ROUGH_RAY_TOLERANCE, _PATIENCE
    for _ in range(max_iterations):
        combine(primal_residual, tau, b, -1.0, s)
        add_product(primal_residual, columns, y, spare)
        combine(dual_residual, tau, c, 0.0, c)
        add_adjoint_product(dual_residual, columns, x, spare)
        value, bound, complementarity = dot(c, y), dot(b, x), dot(s, x)
        gap = max(abs(bound - value), complementarity / tau) / (tau * min(unit, 1.0) + abs(value))
        error = max(gap, max(primal_error(primal_residual, scale), shrunk) / tau)
        if error < _MEASURE_DUAL_UNDER:
            fill(dual_terms, 0.0)
            add_adjoint_product(dual_terms, columns, x, spare, True)
            error = max(error, _DUAL_WEIGHT * dual_error(dual_residual, tau, c, dual_terms))
        if error < least:
            least, patience = error, _PATIENCE
            combine(point, 1 / tau, y, 0.0, y)
            combine(slack, 1 / tau, s, 0.0, s)
            combine(dual, 1 / tau, x, 0.0, x)
        elif least < _NEARLY_DONE:
            patience -= 1
        if least <= tolerance or patience == 0:
            break
        of_ray = ray_error(dual_residual, tau, c, reach) / -bound if bound < 0 else np.inf
        if of_ray < least_of_rays:
            least_of_rays = of_ray
            combine(ray, -1 / bound, x, 0.0, x)
            if of_ray < _RAY_TOLERANCE:
                break
        if value > 0 and tau * unit < _VANISHED * kappa and value > -bound:
            return UNBOUNDED, 0.0
        if not invert(s, sizes, inverse, work):
            break
        schur_complement(columns, x, inverse, schur, work)
        factorise(schur)

        # The τ column, taken about y / τ so that its large terms cancel on paper: b̃ = (s + residual) / τ.
        sandwich(x, primal_residual, inverse, sizes, weighted_residual, work)
        combine(weighted_b, 1 / tau, x, 1 / tau, weighted_residual)
        combine(tau_row, 1.0, c, 0.0, c)
        add_adjoint_product(tau_row, columns, weighted_b, spare)
        combine(by_tau, 2.0, c, -1.0, tau_row)
        substitute(schur, by_tau)
        pivot = dot(tau_row, by_tau) + (dot(s, weighted_b) + dot(primal_residual, weighted_b) + kappa) / tau
        gap_residual = value - bound - kappa - dot(y, dual_residual) / tau

        mu = (complementarity + tau * kappa) / order
        centring, step, d_tau, d_kappa = 0.0, 0.0, 0.0, 0.0
        for corrector in range(2):
            combine(target, centring * mu, inverse, -1.0, x)
            if corrector:
                sandwich(dx, ds, inverse, sizes, scratch, work)
                combine(target, 1.0, target, -1.0, scratch)
            pair_target, share = centring * mu - tau * kappa - d_tau * d_kappa, 1 - centring
            combine(scratch, 1.0, target, -share, weighted_residual)
            combine(dy, share, dual_residual, 0.0, c)
            add_adjoint_product(dy, columns, scratch, spare)
            substitute(schur, dy)
            pull = (dot(s, scratch) + dot(primal_residual, scratch) + pair_target) / tau
            d_tau = (pull - share * gap_residual - dot(tau_row, dy)) / pivot
            d_kappa = (pair_target - kappa * d_tau) / tau
            combine(dy, 1.0, dy, d_tau, by_tau)
            combine(ds, d_tau / tau, s, share + d_tau / tau, primal_residual)
            add_product(ds, columns, dy, spare)
            sandwich(x, ds, inverse, sizes, scratch, work)
            combine(dx, 1.0, target, -1.0, scratch)

            step = LADDER[highest_rung(x, dx, sizes, highest_rung(s, ds, sizes, len(LADDER) - 1, work), work)]
            step = 1 / max(1 / step, max(-d_tau / tau, -d_kappa / kappa))
            if not corrector:
                centring = (1 - step) ** _CENTRING_POWER
        step *= _TO_BOUNDARY
        if not step > 0:
            break
        combine(y, 1 + step * d_tau / tau, y, step, dy)
        combine(s, 1.0, s, step, ds)
        combine(x, 1.0, x, step, dx)
        tau, kappa, shrunk = tau + step * d_tau, kappa + step * d_kappa, shrunk * (1 - step * (1 - centring))
    if least_of_rays < (_ROUGH_RAY_TOLERANCE if least > _NO_ANSWER else _RAY_TOLERANCE):
        combine(dual, 1.0, ray, 0.0, ray)
        return INFEASIBLE, 0.0
    return ENDED, least

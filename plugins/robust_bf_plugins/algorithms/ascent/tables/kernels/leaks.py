"""What moving a beam costs, and the inverse of that."""

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.compiled import long_kernel
from robust_bf_plugins.algorithms.ascent.tables.kernels.inverse import invert
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import BITS, OVERHEARD, ROW, ROWS, STREAM, VALUE
from robust_bf_plugins.kernels.linalg import matrix, square, times

# A matrix keeps this share of its diagonal above rounding.
_ROUNDING = 1e-13


@long_kernel
def leak_costs(
    active: Mask,
    rows: Complex,
    beams: Complex,
    weights: Real,
    found: Real,
    combiners: Complex,
    combined: Complex,
    costs: Real,
    earned: Real,
    powers: Real,
    terms: Integer,
    disturbs: Real,
    own_curvature: Real,
    stiffness: float,
) -> None:
    """Fill each term's `combined` row, and the `costs` of each stream along it; and what each stream has `earned`.

    That is the merit's slope by the logarithm of its signal.
    """
    most = beams.shape[2]
    for x in range(len(active)):
        for stream in range(most if active[x] else 0):
            earned[x, stream], powers[x, stream] = 0, 0
            for n in range(beams.shape[1]):
                powers[x, stream] += square(beams[x, n, stream])
        for term in range(len(terms) if active[x] else 0):
            weight, own, line = abs(weights[x, term]), terms[term, STREAM], combined[x, term]
            for n in range(len(line)):
                line[n] = 0
                for row in range(terms[term, ROWS]):
                    line[n] += combiners[x, term, row].conjugate() * rows[x, terms[term, ROW] + row, n]
            for stream in range(most):
                costs[x, term, stream] = weight * (stiffness * disturbs[term, stream] + terms[term, OVERHEARD])
            if own >= 0 and not terms[term, OVERHEARD]:
                sinr = np.expm1(found[x, term, VALUE] / BITS)
                costs[x, term, own] = own_curvature[own] * weight / (sinr + 1e-3)
                earned[x, own] += weight * BITS * sinr / (1 + sinr)


@long_kernel
def stream_inverses(
    active: Mask, rows: Complex, costs: Real, prices: Real, on: Mask, inverses: Complex, support: Integer
) -> None:
    """For each stream that is on, invert `inverses` + diag(prices) + Σ costs × rowᴴ row, on the stream's `support`.

    A support is padded with -1. The others' inverses are zero, which keeps them off.
    """
    most, width = support.shape
    row = matrix(1, width)[0]
    for x in range(len(active)):
        for stream in range(most if active[x] else 0):
            total, own = inverses[x, stream], support[stream]
            for term in range(rows.shape[1] if on[x, stream] else 0):
                cost = costs[x, term, stream]
                for i in range(width if cost > 0 else 0):
                    row[i] = rows[x, term, own[i]] if own[i] >= 0 else 0j
                for i in range(width if cost > 0 else 0):
                    factor, line = times(cost, row[i].conjugate()), total[i]
                    for j in range(i + 1):
                        line[j] += factor * row[j]
            for i in range(width):
                total[i, i] = total[i, i].real * (1 + _ROUNDING) + prices[x, stream, own[i]]
            is_valid = on[x, stream] and abs(invert(total, row)) < np.inf
            for i in range(width):
                for j in range(width):
                    total[i, j] = total[i, j] if is_valid and min(own[i], own[j]) >= 0 else 0j

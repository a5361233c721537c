"""How beams and combiners move together. receivers.py says what for."""

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.compiled import in_place, long_kernel
from robust_bf_plugins.algorithms.ascent.tables.kernels.inverse import adjoint_times, invert
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import ROW, ROWS, STREAM
from robust_bf_plugins.kernels.lanes import WIDTH, filled, load, multiply, store, total
from robust_bf_plugins.kernels.linalg import adjoint, matrix, product, square, times

# A combiner keeps this share of its curvature above rounding.
_ROUNDING = 1e-12


@in_place
def _subtract(middle: Complex, passed: Complex, heard: Complex, line: Complex) -> None:
    """From the lower triangle's entry for two terms' rows, take `passed` between the terms times what the rows hear."""
    count, width = heard.shape
    for term in range(count):
        for other in range(term + 1):
            for row in range(width):
                line[other * width + row] = passed[term, other] * heard[other, row]
        for row in range(width):
            factor, entries = heard[term, row].conjugate(), middle[term * width + row]
            for start in range(0, term * width + row + 1, WIDTH):
                store(entries, start, load(entries, start) - multiply(factor, load(line, start)))


@long_kernel
def couple(
    active: Mask,
    inverses: Complex,
    rows: Complex,
    costs: Real,
    powers: Real,
    weights: Real,
    radius: Real,
    arriving: Complex,
    responses: Complex,
    amplitudes: Complex,
    couplings: Complex,
    terms: Integer,
    disturbs: Real,
    support: Integer,
    noise_cost: float,
) -> None:
    """Fill `responses`, `amplitudes` and `couplings`. The last is zero where rounding has spoilt it."""
    (most, count, width), size = amplitudes.shape[1:], support.shape[1]
    priced, back, passed = matrix(count, size), matrix(size, count), matrix(count, count)
    line, curvatures = np.zeros(count * width, np.complex128), np.empty(count)
    for x in range(len(active)):
        if not active[x]:
            continue
        middle, curvatures[:] = couplings[x], 0
        middle[:] = 0
        for stream in range(most):
            heard, own = amplitudes[x, stream], support[stream]
            for term in range(count):
                for row in range(width):
                    heard[term, row] = arriving[x, terms[term, ROW] + row, stream] if row < terms[term, ROWS] else 0j
                for i in range(size):
                    priced[term, i] = times(costs[x, term, stream], rows[x, term, own[i]])
            product(responses[x, stream], priced, inverses[x, stream])
            if not powers[x, stream] > 1e-300:
                continue
            adjoint(back, priced)
            product(passed, responses[x, stream], back)
            for term in range(count):  # a combiner may not change its own signal
                cost = costs[x, term, stream] + abs(weights[x, term]) * (terms[term, STREAM] == stream)
                passed[term, term] -= cost
                for row in range(width):
                    curvatures[term] += cost * square(heard[term, row])
            _subtract(middle, passed, heard, line)
        for term in range(count):  # it also takes in the noise, and what errors leak
            loudest = 0.0
            for stream in range(most):
                loudest = max(loudest, powers[x, stream] * disturbs[term, stream])
            floor = noise_cost * (abs(weights[x, term]) + 1e-100) * (1 + radius[x, term] ** 2 * loudest)
            for i in range(term * width, (term + 1) * width):
                middle[i, i] += floor + _ROUNDING * curvatures[term]
        if not abs(invert(middle, line)) < np.inf:
            middle[:] = 0


@in_place
def pull_combiners(pulls: Complex, responses: Complex, heard: Complex, slope: Complex) -> None:
    """Add B P⁻¹ `slope`, for one stream."""
    for term in range(len(heard)):
        sums = filled(0j)
        for start in range(0, len(slope), WIDTH):
            sums = sums + multiply(load(responses[term], start), load(slope, start))
        along = complex(total(sums.real), total(sums.imag))
        for row in range(heard.shape[1]):
            pulls[term * heard.shape[1] + row] += heard[term, row].conjugate() * along


@in_place
def follow_combiners(out: Complex, responses: Complex, heard: Complex, turns: Complex, line: Complex) -> None:
    """P⁻¹ Bᴴ `turns`, for one stream."""
    for term in range(len(heard)):
        along = 0j
        for row in range(heard.shape[1]):
            along += heard[term, row] * turns[term * heard.shape[1] + row]
        line[term] = along
    adjoint_times(out, responses, line)

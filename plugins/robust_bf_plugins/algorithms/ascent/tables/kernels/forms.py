"""The smoothed worst-case SINR at receivers with several rows, one in each lane. docs/tables.md derives it.

With A the amplitudes, G the Gram matrix of what errors add, and z a column whose last entry, the stream's own, is 1,

    1 + SINR(ν) = the least of zᴴ T z,      T = I - νG + θ AᴴA,      θ = ν / (1 + ν).

The worst case is the greatest of these over the ν > 0 at which T without its last row and column is definite. The
`size` other columns are the same streams in all lanes, and are zero in A and G where a stream does not disturb.
"""

from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.compiled import in_place, subroutine
from robust_bf_plugins.algorithms.ascent.kernels.smoothed_sinr import bent, least
from robust_bf_plugins.kernels.lanes import (
    WIDTH,
    Lanes,
    any_of,
    at,
    conjugate,
    filled,
    logarithm,
    multiply,
    root,
    store,
    where,
)
from robust_bf_plugins.kernels.scalars import square

_MOST_NEWTON_STEPS = 60
# Below this, 1 + SINR rounds to 1.
_LEAST_SINR = 1e-14
# This share of the interference keeps its covariance definite in spite of rounding.
_ROUNDING = 1e-15
# The ν of a lane that has no errors, beside some that have.
_NO_ERROR = 1e15


class Forms(NamedTuple):
    """Every array ends with an axis for the lanes. Hermitian matrices are lower triangles.

    Attributes:
        heard, gram, signal, covariance: A, G, AᴴA, and AAᴴ without the own stream.
        swept, whitening: T and I + θ covariance, as `_sweep` leaves them. `pivots` has those of both.
        arriving: Az.
    """

    heard: Complex
    gram: Complex
    signal: Complex
    covariance: Complex
    swept: Complex
    whitening: Complex
    pivots: Real
    z: Complex
    arriving: Complex
    line: Complex


@subroutine
def _aligned(count: int, rows: int, columns: int) -> Complex:
    """Matrices of lanes, none of which straddles more cache lines than it must."""
    size = count * rows * columns * WIDTH
    flat = np.empty(size + 4, np.complex128)
    first = (64 - np.int64(flat.ctypes.data) % 64) // 16
    return flat[first : first + size].reshape(count, rows, columns, WIDTH)


@subroutine
def room_for_forms(rows: int, streams: int, order: int) -> Forms:
    """`order` is 1 where there are no errors, and otherwise one more than `streams`."""
    large, small, longest = _aligned(3, order, order), _aligned(2, rows, rows), max(streams + 1, rows)
    lines, pivots = _aligned(1, rows + 3, longest)[0], np.empty((2, longest, WIDTH))
    return Forms(lines[3:], large[0], large[1], small[0], large[2], small[1], pivots, lines[0], lines[1], lines[2])


@in_place
def hermitian(lower: Complex, i: int, j: int) -> Lanes:
    return at(lower[i], j) if j <= i else conjugate(at(lower[j], i))


@in_place
def _overlap(left: Lanes, right: Lanes) -> Lanes:
    return left.real * right.real + left.imag * right.imag


@in_place
def _quadratic(lower: Complex, size: int, vector: Complex) -> Lanes:
    total = filled(0.0)
    for i in range(size):
        entry = multiply(0.5 * at(lower[i], i).real, at(vector, i))
        for j in range(i):
            entry = entry + multiply(at(lower[i], j), at(vector, j))
        total = total + _overlap(at(vector, i), entry)
    return 2 * total


@in_place
def _sweep(lower: Complex, size: int, count: int, pivots: Real, line: Complex) -> Lanes:
    """Turn [[P, ·], [B, C]] into [[-P⁻¹, ·], [B P⁻¹, C - B P⁻¹ Bᴴ]], for P of `count` rows. Is P definite?"""
    is_definite = filled(1.0) > 0
    for pivot in range(count):
        diagonal = at(lower[pivot], pivot).real
        is_definite, inverse = is_definite & (diagonal > 0), 1 / diagonal
        store(pivots[pivot], 0, diagonal)
        for j in range(size):
            store(line[j], 0, hermitian(lower, pivot, j))
        for i in range(size):
            factor, row = multiply(inverse, conjugate(at(line, i))), lower[i]
            for j in range(i + 1 if i != pivot else 0):
                store(row[j], 0, at(row, j) - multiply(factor, at(line, j)))
            store(lower[max(i, pivot), min(i, pivot)], 0, conjugate(factor) if i < pivot else factor)
        store(lower[pivot, pivot], 0, multiply(inverse, filled(-1 + 0j)))
    return is_definite


@in_place
def _log_determinant(pivots: Real, count: int) -> Lanes:
    logarithms, product = filled(0.0), filled(1.0)
    for i in range(count):
        product = product * at(pivots, i)
        if i == count - 1 or any_of((product < 1e-100) | (product > 1e100)):
            logarithms, product = logarithms + logarithm(product), filled(1.0)
    return logarithms


@in_place
def multiply_out(forms: Forms, size: int, has_errors: bool) -> None:
    """From `heard` to `covariance` and `signal`."""
    heard = forms.heard
    for row in range(len(heard)):
        for other in range(row + 1):
            entry = filled(0j)
            for k in range(size):
                entry = entry + multiply(at(heard[row], k), conjugate(at(heard[other], k)))
            store(forms.covariance[row, other], 0, entry)
    for i in range(size + 1 if has_errors else 0):
        for j in range(i + 1):
            entry = filled(0j)
            for row in range(len(heard)):
                entry = entry + multiply(conjugate(at(heard[row], i)), at(heard[row], j))
            store(forms.signal[i, j], 0, entry)


@in_place
def _whiten(forms: Forms, theta: Lanes) -> Lanes:
    rows, whitening = len(forms.heard), forms.whitening
    for i in range(rows):
        for j in range(i):
            store(whitening[i, j], 0, multiply(theta, at(forms.covariance[i], j)))
        store(
            whitening[i, i], 0, multiply(1 + theta * (1 + _ROUNDING) * at(forms.covariance[i], i).real, filled(1 + 0j))
        )
    return _sweep(whitening, rows, rows, forms.pivots[1], forms.line)


@in_place
def without_errors(forms: Forms, size: int) -> Lanes:
    """The SINR. The MMSE receiver is `arriving`, and gives `z` at once."""
    heard, arriving, is_sound = forms.heard, forms.arriving, _whiten(forms, filled(1.0))
    for row in range(len(heard)):
        entry = filled(0j)
        for j in range(len(heard)):
            entry = entry - multiply(hermitian(forms.whitening, row, j), at(heard[j], size))
        store(arriving[row], 0, entry)
    for k in range(size + 1):
        entry = filled(0j)
        for row in range(len(heard)):
            entry = entry - multiply(conjugate(at(heard[row], k)), at(arriving, row))
        store(forms.z[k], 0, entry)
    sinr = 0 - at(forms.z, size).real
    return where(is_sound & (sinr > 0), sinr, 0.0)


@in_place
def _at(forms: Forms, size: int, nu: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """SINR(ν), which is 0 beyond the domain, and its two derivatives. It fills `swept`, `z` and `arriving`."""
    heard, gram, signal, _, swept, _, pivots, z, arriving, line = forms
    shrink, length, received = 1 / (1 + nu), filled(0.0), filled(0.0)
    theta, rise = nu * shrink, shrink * shrink
    for i in range(size + 1):
        for j in range(i + 1):
            store(swept[i, j], 0, multiply(theta, at(signal[i], j)) - multiply(nu, at(gram[i], j)))
        store(swept[i, i], 0, at(swept[i], i) + (1 + 0j))
    is_definite = _sweep(swept, size + 1, size, pivots[0], line)
    for i in range(size):
        entry = 0j - conjugate(at(swept[size], i))
        length = length + square(entry)
        store(z[i], 0, entry)
        store(line[i], 0, entry)
    store(z[size], 0, filled(1 + 0j))
    for row in range(len(heard)):
        entry = filled(0j)
        for j in range(size + 1):
            entry = entry + multiply(at(heard[row], j), at(z, j))
        store(arriving[row], 0, entry)
        received, entry = received + square(entry), multiply(theta * theta, entry)
        for i in range(size):  # this makes -ν dT/dν z, since ν dT/dν = T - I - θ² AᴴA, and Tz is 0 here
            store(line[i], 0, at(line, i) + multiply(conjugate(at(heard[row], i)), entry))
    spread, bend = _quadratic(gram, size + 1, z), _quadratic(swept, size, line) / (nu * nu) - rise * shrink * received
    sinr = length - nu * spread + theta * received  # in this form, an error in z counts only by its square
    return where(is_definite, sinr, 0.0), rise * received - spread, 2 * bend


@in_place
def _barrier(forms: Forms, size: int, nu: Lanes) -> tuple[Lanes, Lanes]:
    """After `_at`: the slope of log det T - log det (I + θ covariance), and about minus its curvature.

    The curvature counts only near a pole, where it is the slope's square over the number of eigenvalues that vanish.
    """
    rise, push, trace, squares = 1 / ((1 + nu) * (1 + nu)), filled(0.0), filled(0.0), filled(1e-300)
    _whiten(forms, nu / (1 + nu))
    for i in range(size):
        for j in range(i + 1):
            entry, count = at(forms.swept[i], j), 2.0 if j < i else 1.0
            push = push + count * _overlap(entry, at(forms.gram[i], j) - multiply(rise, at(forms.signal[i], j)))
            squares = squares + count * square(entry if j < i else entry + (1 + 0j))
        trace = trace + (at(forms.swept[i], i).real + 1)
    for i in range(len(forms.heard)):
        for j in range(i + 1):
            push = push + (2.0 if j < i else 1.0) * rise * _overlap(
                at(forms.whitening[i], j), at(forms.covariance[i], j)
            )
    return push, push * push * least(filled(1.0), squares / (trace * trace))


@in_place
def worst(forms: Forms, size: int, guess: Lanes, smoothing: float, settled: float) -> tuple[Lanes, Lanes, Lanes]:
    """(ν, SINR, φ) at the maximum of φ = log SINR + smoothing × barrier. Where nothing is guaranteed, ν is 0."""
    signal, reach, spill = at(forms.signal[size], size).real, at(forms.gram[size], size).real, filled(1e-300)
    for i in range(size):
        spill = spill + at(forms.gram[i], i).real
    low, high, retreat = filled(0.0), signal / reach - 1, where(guess > 0, 0.02, 0.15)
    nu = where(guess > 0, least(guess, 0.99 * high), least(root(signal / reach) - 1, (1 + 0.15 * size) / spill))
    nu = where((signal > reach) & (signal > _LEAST_SINR), where(reach > 0, nu, _NO_ERROR), 0.0)
    sinr, rest, searching = low, low, where((nu > 0) & (reach > 0), 1.0, 0.0)
    for left in range(_MOST_NEWTON_STEPS, -1, -1):
        nu = nu if left else where(searching > 0, 0.0, nu)
        sinr, slope, bend = _at(forms, size, nu)
        push, stiffness = _barrier(forms, size, nu)
        inside, slope = sinr > 0, slope / sinr
        slope, bend = slope + smoothing * push, bend / sinr - slope * slope - smoothing * stiffness
        pole, step = where((push < 0) & (stiffness > 0), 0 - push / stiffness, np.inf), slope / abs(bend)
        rest = abs(slope) * least(abs(step), nu)  # where the SINR is about to vanish, a short step gains much
        is_far = ((abs(step) > settled * least(pole, nu)) | (rest > settled)) & (high - low >= 1e-13 * nu)
        searching = where(inside, where(is_far, searching, 0.0), searching)
        if not left or not any_of(searching > 0):
            break
        step, rises = where(inside, bent(step, pole), 0 - retreat * nu), inside & (slope > 0)
        low, high = where(rises, nu, low), where(rises, high, nu)
        retreat, trial = where(inside, retreat, least(4 * retreat, root(retreat))), nu + step
        nu = where(searching > 0, where((low < trial) & (trial < high), trial, 0.5 * (low + least(high, 4 * nu))), nu)
    barrier = _log_determinant(forms.pivots[0], size) - _log_determinant(forms.pivots[1], len(forms.heard))
    value = logarithm(sinr) + where(reach > 0, smoothing * barrier + 0.5 * rest, 0.0)
    is_found = (nu > 0) & (abs(value) < np.inf)
    return where(is_found, nu, 0.0), where(is_found, sinr, 0.0), where(is_found, value, -np.inf)

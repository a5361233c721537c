"""What every ellipsoid receives, in the eigenbasis of what its errors add; and the way back to the beams.

On one ellipsoid, everything depends on the beams only through the amplitudes a = centre @ beams and the Gram matrix
G of radius × axes @ beams. Balls share one eigendecomposition, so an evaluation is O(users³) for all together.
"""

from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Integer, Real
from robust_bf.compiled import in_place, subroutine
from robust_bf_plugins.algorithms.ascent.kernels.records import Geometry, Selection
from robust_bf_plugins.kernels.eigen import eigen, room_for_eigen
from robust_bf_plugins.kernels.lanes import WIDTH, load, multiply, store
from robust_bf_plugins.kernels.linalg import adjoint, matrices, matrix, product, times

# A slope by G is a diagonal matrix plus this many of rank one.
TERMS = 3


class Spectra(NamedTuple):
    """For each ellipsoid, G = basis diag(gains) basisᴴ, and `amplitudes` = a @ basis. Balls have one basis for all.

    On the way back, `amplitudes` takes the slope by them, and the slope by G in that basis is
    diag(gains) + Σ factors × termsᴴ terms. `spread` keeps `through_errors` of the beams, for squared axes. The rest
    is room, named after its shape, of which a `response` has a row for each axis, and `lanes` a column for each of
    the ellipsoids that are searched side by side.
    """

    nominal: Complex
    bases: Complex
    gains: Real
    amplitudes: Complex
    terms: Complex
    factors: Real
    spread: Complex
    tall: Complex
    wide: Complex
    square: Complex
    weighted_terms: Complex
    response: Complex
    response_adjoint: Complex
    eigen: tuple[Complex, Real]
    lanes: tuple[Real, Complex]


@subroutine
def select(geometry: Geometry, owners: Integer, users: int) -> Selection:
    """The ellipsoids of the users `owners`, out of `users`."""
    count, dimension = len(geometry.radius) // users * len(owners), geometry.centres.shape[1]
    rows, radius = np.empty(count, np.int64), np.empty(count)
    centres, conjugated = matrix(count, dimension), matrix(dimension, count)
    for i in range(count):
        rows[i] = i // len(owners) * users + owners[i % len(owners)]
        radius[i] = geometry.radius[rows[i]]
        for n in range(dimension):
            centres[i, n] = geometry.centres[rows[i], n]
    adjoint(conjugated, centres)
    return Selection(rows, centres, conjugated, radius, *geometry[2:])


@subroutine
def spectra_for(chosen: Selection, streams: int) -> Spectra:
    """Arrays to fill."""
    (count, dimension), axes = chosen.centres.shape, chosen.axes.shape[1]
    blocks = count if len(chosen.axes) or len(chosen.scales) else 1
    return Spectra(
        matrix(count, streams),
        matrices(blocks, streams, streams),
        np.empty((count, streams)),
        matrix(count, streams),
        matrix(count * TERMS, streams),
        np.empty(count * TERMS),
        matrices(blocks if chosen.squared else 0, dimension, streams),
        matrices(2, dimension, streams),
        matrix(streams, dimension),
        matrices(3, streams, streams),
        matrix(streams, count // blocks * TERMS),
        matrix(axes, streams),
        matrix(streams, axes),
        room_for_eigen(streams),
        (np.empty((streams + 3, WIDTH)), matrix(2 * streams + 1, WIDTH)),
    )


@in_place
def through_errors(out: Complex, chosen: Selection, block: int, beams: Complex, spectra: Spectra) -> None:
    """axesᴴ axes @ beams, for errors that are not balls."""
    row = chosen.rows[block]
    if chosen.squared:
        product(out, chosen.axes[row], beams)
    elif len(chosen.axes):
        product(spectra.response, chosen.axes[row], beams)
        adjoint(spectra.response_adjoint, spectra.response)
        product(spectra.wide, spectra.response_adjoint, chosen.axes[row])
        adjoint(out, spectra.wide)
    else:
        for n in range(len(beams)):
            for k in range(beams.shape[1]):
                out[n, k] = times(chosen.scales[row, n] ** 2, beams[n, k])


@in_place
def decompose(chosen: Selection, beams: Complex, spectra: Spectra) -> None:
    nominal, bases, gains, amplitudes, _, _, spread = spectra[:7]
    streams, size = beams.shape[1], len(nominal) // len(bases)
    product(nominal, chosen.centres, beams)
    for block in range(len(bases)):
        largest = 0.0
        for row in range(block, block + size):
            largest = max(largest, chosen.radius[row])
        if largest > 0:
            through = beams
            if len(chosen.axes) or len(chosen.scales):
                through = spread[block] if chosen.squared else spectra.tall[0]
                through_errors(through, chosen, block, beams, spectra)
            adjoint(spectra.wide, beams)
            product(spectra.square[0], spectra.wide, through)
            eigen(spectra.square[0], gains[block], bases[block], spectra.eigen)
        else:
            for i in range(streams):
                gains[block, i] = 0
                for j in range(streams):
                    bases[block, i, j] = 1.0 if i == j else 0.0
        product(amplitudes[block : block + size], nominal[block : block + size], bases[block])
        for row in range(block + size - 1, block - 1, -1):
            for i in range(streams):
                gains[row, i] = chosen.radius[row] ** 2 * gains[block, i]


@in_place
def pull_back(chosen: Selection, beams: Complex, spectra: Spectra, gradient: Complex) -> None:
    """Add the slopes in `spectra` to `gradient`, as ∂/∂Re + i ∂/∂Im."""
    by_nominal, bases, diagonals, slopes, terms, factors, spread = spectra[:7]
    streams, size = beams.shape[1], len(slopes) // len(bases)
    back, by_gram, turned, moved = spectra.square[0], spectra.square[1], spectra.square[2], spectra.tall[0]
    for block in range(len(bases)):
        adjoint(back, bases[block])
        product(by_nominal[block : block + size], slopes[block : block + size], back)
        largest = 0.0
        for row in range(size):
            variance = chosen.radius[block + row] ** 2
            largest = max(largest, variance)
            for term in range(row * TERMS, (row + 1) * TERMS):
                factor, vector = variance * factors[block * TERMS + term], terms[block * TERMS + term]
                for i in range(streams):
                    spectra.weighted_terms[i, term] = times(factor, vector[i].conjugate())
        if largest > 0:
            product(by_gram, spectra.weighted_terms, terms[block * TERMS : (block + size) * TERMS])
            for i in range(streams):
                diagonal = 0.0
                for row in range(block, block + size):
                    diagonal += chosen.radius[row] ** 2 * diagonals[row, i]
                by_gram[i, i] += diagonal
            product(turned, bases[block], by_gram)
            product(by_gram, turned, back)
            product(moved, spread[block] if chosen.squared else beams, by_gram)
            is_shaped = not chosen.squared and len(chosen.axes) + len(chosen.scales) > 0
            if is_shaped:
                through_errors(spectra.tall[1], chosen, block, moved, spectra)
            _add_twice(gradient, spectra.tall[1] if is_shaped else moved)
    product(moved, chosen.adjoint, by_nominal)
    _add_twice(gradient, moved)


@in_place
def _add_twice(gradient: Complex, term: Complex) -> None:
    for n in range(len(term)):
        for start in range(0, term.shape[1], WIDTH):
            store(gradient[n], start, load(gradient[n], start) + multiply(2.0, load(term[n], start)))

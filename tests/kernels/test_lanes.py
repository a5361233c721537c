"""Vector code against NumPy, at lengths that fill its lanes and that do not; and against itself when interpreted."""

import numpy as np
import pytest

from robust_bf.compiled import interpreted, kernel
from robust_bf_plugins.kernels.eigen import eigen, room_for_eigen
from robust_bf_plugins.kernels.lanes import WIDTH, any_of, conjugate, load, logarithm, multiply, root, store, where
from robust_bf_plugins.kernels.linalg import inner, product
from support import channel, random_covariance

SIZES = [1, 2, 7, 8, 9, 19]


@kernel
def _mixture(out, reals, complexes):
    some = False
    for start in range(0, len(out), WIDTH):
        x, z = load(reals, start), load(complexes, start)
        factor = where((x > 0) & (z.real <= z.imag), logarithm(abs(x)), root(abs(x)) / 3 - 1)
        store(out, start, multiply(factor, multiply(z, z)) - multiply(2 - 1j, conjugate(z)))
        some |= any_of((x > 1) | (x < -1))
    return some


@kernel
def _products(out, left, right, reals):
    product(out, left, right)
    return inner(reals, reals)


@kernel
def _decomposed(matrix, values, vectors):
    eigen(matrix, values, vectors, room_for_eigen(len(matrix)))


def both_ways(function, *arguments):
    """The result, once it is seen to be the same to the last bit when interpreted, as are the arguments."""
    copies = [each.copy() for each in arguments]
    with interpreted():
        expected = function(*copies)
    assert function(*arguments) == expected
    assert all(map(np.array_equal, arguments, copies))
    return expected


@pytest.mark.parametrize("size", SIZES)
def test_lanes_compute_what_numpy_does_and_stay_inside_their_arrays(size):
    room, x, z = np.zeros(size + WIDTH, complex), channel(0, 1, size)[0].real.copy(), channel(1, 1, size)[0]
    assert both_ways(_mixture, room[:size], x, z) == (abs(x) > 1).any()
    factor = np.where((x > 0) & (z.real <= z.imag), np.log(abs(x)), np.sqrt(abs(x)) / 3 - 1)
    assert room == pytest.approx(np.append(factor * z * z - (2 - 1j) * z.conj(), np.zeros(WIDTH)))


@pytest.mark.parametrize("size", SIZES)
def test_products(size):
    left, right, out = channel(0, size, 11), channel(1, 11, size), np.zeros((size, size), complex)
    reals = right.real.ravel()
    assert both_ways(_products, out, left, right, reals) == pytest.approx(reals @ reals)
    assert out == pytest.approx(left @ right)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("kind", ["full", "rank one", "graded", "nearly a multiple of the identity"])
def test_eigenvectors(size, kind):
    matrix, grades = random_covariance(size, 1, size, 1 if kind == "rank one" else size)[0], 1e-7 ** np.arange(size)
    matrix = matrix * np.outer(grades, grades) if kind == "graded" else matrix
    matrix = np.eye(size) + 1e-13 * matrix if kind.startswith("nearly") else matrix
    values, vectors, rounding = np.zeros(size), np.zeros_like(matrix), 1e-14 * matrix.trace().real
    both_ways(_decomposed, matrix, values, vectors)
    assert np.sort(values) == pytest.approx(np.linalg.eigvalsh(matrix), rel=0, abs=rounding)
    assert matrix @ vectors == pytest.approx(vectors * values, rel=0, abs=rounding)
    assert vectors @ vectors.conj().T == pytest.approx(np.eye(size), rel=0, abs=1e-13)

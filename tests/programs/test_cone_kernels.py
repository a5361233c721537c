"""The kernels of the cone programs, each against a plain NumPy statement of the same thing."""

import numpy as np
import pytest
import scipy.linalg

from robust_bf import conic
from robust_bf.kernels import residuals
from robust_bf.programs.kernels.targets import largest_ratios
from robust_bf_plugins.algorithms.sdp.kernels import pencils, uplink
from robust_bf_plugins.backends.dense.kernels import blocks, columns, schur
from support import channel, random_covariance


def definite(draw, size):
    return random_covariance(draw, 1, size)[0] + 0.1 * np.eye(size)


def test_cone_error_brackets_the_least_eigenvalue():
    packed = conic.pack(definite(0, 3) - np.eye(3))
    violation = -np.linalg.eigvalsh(conic.unpack(packed))[0] / (1 + np.abs(packed).max())
    assert 0 < violation <= residuals.cone_error(packed, packed, 1.0, np.array([3])) <= 4 * violation


def test_pencils():
    top, bottom = definite(0, 3), definite(1, 3)
    value, vector = pencils.dominant(top, bottom)
    assert value == pytest.approx(scipy.linalg.eigvalsh(top, bottom)[-1])
    assert top @ vector == pytest.approx(value * bottom @ vector)
    assert largest_ratios(conic.pack(bottom), conic.pack(top), np.array([3]), np.array([0]), 1) == pytest.approx(
        [1 / value]
    )


def test_uplink_power_control():
    gains, sinr, powers = np.abs(channel(0, 3, 4)) + 5 * np.eye(3, 4), np.array([1.0, 2.0, 0.5]), np.empty(3)
    uplink.least_powers(gains, sinr, powers, np.empty((3, 3)))
    own = gains.diagonal() * powers
    assert own / (gains @ np.append(powers, 1) - own) == pytest.approx(sinr)
    assert uplink.least_powers(gains, 100 * sinr, powers, np.empty((3, 3))) == np.inf


def test_the_boundary_of_orthogonal_users():
    channels = np.array([np.diag([6.0, 0]), np.diag([0, 2.0])], dtype=complex)
    problem = channels, np.eye(2, dtype=complex), np.ones((2, 2), bool), np.full(2, 0.5)
    edge = uplink.boundary(problem, np.zeros(2), np.full(2, 5.0), np.zeros(2), uplink.MOST_ROUNDS)
    assert edge == pytest.approx(np.log2([2.5, 2.5]))  # SINR t takes the power t / 6 + t / 2 = 1


def test_block_operations():
    left, middle, right = (definite(draw, 3) for draw in range(3))
    sizes, work, out = np.array([3]), np.empty((4, 3, 3), complex), np.empty(9)
    assert blocks.invert(conic.pack(left), sizes, out, work)
    assert conic.unpack(out) == pytest.approx(np.linalg.inv(left))
    product = left @ middle @ right
    blocks.sandwich(*map(conic.pack, (left, middle, right)), sizes, out, work)
    assert conic.unpack(out) == pytest.approx((product + product.conj().T) / 2)
    rung = blocks.highest_rung(conic.pack(left), -3 * conic.pack(right), sizes, len(blocks.LADDER) - 1, work)
    assert blocks.LADDER[rung] < 1 / scipy.linalg.eigvalsh(3 * right, left)[-1] < blocks.LADDER[rung + 1]


def repeating_coefficients():
    """Two blocks. In the first, a column of zeros, two multiples of another, and one that is only nearly so."""
    coefficients = np.random.default_rng(0).standard_normal((10, 7))
    coefficients[:9, 1] = 0
    coefficients[:9, 4:] = coefficients[:9, :1] * [-3, 1e-7, 1]
    coefficients[2, 6] *= 1 + 1e-13
    return coefficients, columns.columns_of(coefficients, np.array([3, 1]))


def test_columns_that_are_multiples_are_stored_once():
    coefficients, stored = repeating_coefficients()
    assert (stored.counts.tolist(), stored.distinct.tolist()) == ([6, 7], [4, 1])
    point, dual, scratch = np.linspace(-1, 2, 7), np.linspace(-2, 1, 10), np.empty(7)
    image, adjoint, magnitudes = np.ones(10), np.zeros(7), np.zeros(7)
    columns.add_product(image, stored, point, scratch)
    columns.add_adjoint_product(adjoint, stored, dual, scratch)
    columns.add_adjoint_product(magnitudes, stored, dual, scratch, True)
    assert image == pytest.approx(1 + coefficients @ point)
    assert adjoint == pytest.approx(dual @ coefficients)
    assert magnitudes == pytest.approx(np.abs(dual) @ np.abs(coefficients))


def test_the_schur_complement():
    dual, inverse, (coefficients, stored) = definite(0, 3), definite(1, 3), repeating_coefficients()
    parts = conic.unpack(coefficients[:9].T)
    expected = np.einsum("aij,jk,bkl,li->ab", parts, dual, parts, inverse).real + 6 * np.outer(*coefficients[[9, 9]])
    packed, out = (np.append(conic.pack(dual), 2), np.append(conic.pack(inverse), 3)), np.zeros((7, 7))
    schur.schur_complement(stored, *packed, out, np.empty((4, 3, 3), complex))
    assert out == pytest.approx(np.triu(expected))


@pytest.mark.parametrize("order", [4, 33, 70])
def test_cholesky_in_panels(order):
    root = np.random.default_rng(0).normal(size=(order, 2 * order))
    factor, vector = np.triu(root @ root.T), np.ones(order)
    schur.factorise(factor)
    schur.substitute(factor, vector)
    assert vector == pytest.approx(np.linalg.solve(root @ root.T, np.ones(order)))

"""Each kernel against a plain NumPy statement of the same thing.

Subroutines run here as Python. Every other test runs them compiled, inside their kernels.
"""

import pickle

import numpy as np
import pytest

import robust_bf as rb
from robust_bf.kernels import eigen, subspace, worst_case
from robust_bf_plugins.algorithms.ascent.kernels.climb import climb_each
from robust_bf_plugins.algorithms.ascent.pairs.search import search_pair
from robust_bf_plugins.algorithms.sca.interference import greatest_power
from robust_bf_plugins.algorithms.sdp.kernels import uplink
from robust_bf_plugins.backends.dense.kernels import interior_point
from support import channel, paper_problem, random_covariance


def definite(draw, size):
    return random_covariance(draw, 1, size)[0] + 0.1 * np.eye(size)


def test_row_space():
    rows = channel(0, 3, 5)[[0, 1, 0, 2]]
    coordinates, basis = subspace.row_space(rows)
    assert basis @ basis.conj().T == pytest.approx(np.eye(3))
    assert coordinates @ basis == pytest.approx(rows)


@pytest.mark.parametrize(
    ("curvature", "pull"), [([-3, 1, 2], [1, 1j, 0.5]), ([0, 1, 2], [0.1, 0.1, 0]), ([-3, -2, -1], [0.1, 0.1j, 0.2])]
)
def test_ball_maximiser_meets_the_optimality_conditions(curvature, pull):
    curvature, pull = np.array(curvature, float), np.array(pull, complex)
    point = worst_case.ball_maximiser(curvature, pull)
    multiplier = np.vdot(point, curvature * point + pull).real
    assert (multiplier - curvature) * point == pytest.approx(pull, abs=1e-12)
    assert multiplier >= max(curvature[-1], 0) - 1e-12
    assert multiplier * (1 - np.linalg.norm(point)) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "matrix", [[[2, 1j], [-1j, -3]], [[1, 2 + 1j], [2 - 1j, 1]], [[3, 0], [0, 1]], [[0, 0], [0, 0]], [[1, 1], [1, 9]]]
)
@pytest.mark.parametrize("unit", [1e-250, 1, 1e250])
def test_eigenvectors_of_order_two(matrix, unit):
    values, vectors = eigen.diagonalise(unit * np.array(matrix, complex))
    assert values / unit == pytest.approx(np.linalg.eigvalsh(matrix))
    assert vectors * (values / unit) @ vectors.conj().T == pytest.approx(np.array(matrix))
    assert vectors @ vectors.conj().T == pytest.approx(np.eye(2))


def test_the_farthest_point_meets_its_dual():
    centre, axes = channel(0, 1, 4), channel(1, 3, 4)
    reached = np.linalg.norm(centre[0] + worst_case.farthest_point(centre[0], axes) @ axes) ** 2
    assert greatest_power(centre, axes[None]) == pytest.approx([reached])


def test_each_kernel_is_compiled_for_one_signature_only():
    """Another memory layout or a read-only array would cost a user a second long compilation."""
    errors = rb.uncertainty("ellipsoid", covariance=np.asfortranarray(random_covariance(0, 3, 4)), radius=0.1)
    for options in ({}, {"uncertainty": errors}, {"antenna_power": 2, "min_rates": 1}, {"utility": np.sum}):
        problem = pickle.loads(pickle.dumps(paper_problem(0, users=3, noise=0.5, **options)))
        solution = rb.solve(problem, "brb:gap=1", backend="dense", start=channel(0, 3, 4).T)
        rb.evaluate(problem, np.asfortranarray(solution.single_stream().beams))
    rb.minimize_power(paper_problem(0, min_rates=1), "ascent")
    rb.solve(paper_problem(0, utility="max-min"))
    rb.solve(paper_problem(0, utility="max-min"), "bisection:incumbent=none", backend="dense")
    rb.solve(pickle.loads(pickle.dumps(paper_problem(0))), "nominal")
    rb.solve(paper_problem(0, utility=rb.PowerMean(0, [0.5, 0.5])), "ascent:tolerance=1")
    kernels = search_pair, climb_each, worst_case.worst_points, uplink.boundary, interior_point.solve
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)

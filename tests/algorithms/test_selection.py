"""Whom the default serves."""

import itertools

import numpy as np
import pytest
import scipy.linalg

import robust_bf as rb
from robust_bf_plugins.algorithms.ascent.kernels.tabu import tabu_path
from support import SELECTION, channel, each_case, problem_of, random_covariance, rayleigh_problem


@each_case(SELECTION)
def test_the_default_reaches_the_best_known_design(case):
    assert rb.solve(problem_of(case)).utility >= 0.998 * case["lower"]


@pytest.mark.parametrize("draw", range(8))
@pytest.mark.parametrize("radius", [0, 0.1])
def test_no_baseline_is_ahead(draw, radius):
    errors = rb.uncertainty("sphere", radius=radius, relative=True)
    problem = rb.Problem(channel(8 + draw, 5 + draw, 3 + draw % 2), 1, noise=0.01, uncertainty=errors)
    best = max(rb.solve(problem, name).utility for name in ("wmmse", "greedy-zf", "rzf", "nominal"))
    assert rb.solve(problem).utility >= 0.999 * best


@pytest.mark.parametrize("feature", ["custom", "ellipsoids", "antenna limits", "min_rates"])
def test_no_subset_of_the_users_does_better_alone(feature):
    shapes = random_covariance(0, 6, 3)

    def posed(users):
        options = {
            "custom": {"utility": lambda rates: float(np.log1p(rates.sum()))},
            "ellipsoids": {"uncertainty": rb.uncertainty("ellipsoid", radius=0.1, covariance=shapes[users])},
            "antenna limits": {"antenna_power": [2, 3, 5]},
            "min_rates": {"min_rates": 2.0 * np.equal(users, 0)},
        }
        return rb.Problem(
            channel(4, 6, 3)[users], 10, **{"noise": 0.1, "uncertainty": "sphere:radius=0.1"} | options[feature]
        )

    subsets = [list(each) for each in itertools.combinations(range(6), 3) if 0 in each or feature != "min_rates"]
    best = max(rb.solve(posed(users)).utility for users in subsets)
    assert rb.solve(posed(list(range(6)))).utility >= 0.998 * best


@pytest.mark.parametrize("utility", ["sum-rate", "alpha-fair:alpha=0.5", lambda rates: np.log1p(rates).sum()])
@pytest.mark.parametrize(("antennas", "radius"), [(1, 0.01), (3, 0.7)])
@pytest.mark.parametrize("noise", [1e-2, 1e-7])
def test_it_is_never_below_serving_the_strongest_user_alone(utility, antennas, radius, noise):
    errors = rb.uncertainty("sphere", radius=radius, relative=True)
    problem = rayleigh_problem(3, 7, antennas, noise=noise, uncertainty=errors, utility=utility)
    capacity = np.log2(1 + 10 * ((1 - radius) * np.linalg.norm(problem.channel, axis=1).max()) ** 2 / noise)
    assert rb.solve(problem).utility >= 0.9999 * problem.utility.value(capacity * np.eye(7)[0])


@pytest.mark.parametrize(
    ("draw", "size", "radius", "users"),
    [
        (67, (24, 8), 0.05, [3, 4, 5, 11, 16, 17, 22, 23]),  # many swaps from the greedy subsets
        (1, (32, 8), 0.05, [8, 9, 10, 16, 21, 23, 25, 31]),
        (5, (12, 4), 0.3, [0, 3, 7, 10]),  # one user alone has the best estimate
        (1, (24, 6), 0.4, [3, 4, 6, 11, 15, 16, 20, 21]),
        (4, (32, 8), 0.3, [8, 10, 15, 17, 20, 22, 24, 25, 26]),  # far more beams than antennas leak more than few
    ],
)
def test_a_crowd_does_as_well_as_a_good_subset_of_it(draw, size, radius, users):
    rows, errors = channel(draw, *size), rb.uncertainty("sphere", radius=radius, relative=True)
    crowd, subset = (rb.solve(rb.Problem(each, 10, noise=0.1, uncertainty=errors)) for each in (rows, rows[users]))
    assert crowd.utility >= 0.998 * subset.utility


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("draw", range(3))
def test_the_tabu_search_reaches_the_best_subset_and_keeps_its_sums_exact(draw, weighted):
    rng, rows = np.random.default_rng(draw), 5 * channel(draw, 13, 4)
    matrix = np.eye(13) + rows @ rows.conj().T
    weights = rng.uniform(0.8, 1.2, 13) if weighted else np.ones(13)

    def sum_rate(users):
        return -weights[users] @ np.log(np.linalg.inv(matrix[np.ix_(users, users)]).diagonal().real)

    path, sums = tabu_path(matrix, weights, np.arange(4), rng.random((300, 2)) * [4, 1.5], 3)
    assert sums == pytest.approx([sum_rate(np.flatnonzero(mask)) for mask in path])
    assert sums.max() == pytest.approx(max(sum_rate(list(each)) for each in itertools.combinations(range(13), 4)))


def test_more_subsets_are_climbed_where_estimates_are_far_out():
    problem = rb.Problem(channel(16, 10, 16), 10, noise=0.001, uncertainty="sphere:radius=0.1,relative=true")
    assert rb.solve(problem).utility >= 0.998 * 44.855  # the best known; the best estimate leads to 44.37


@pytest.mark.parametrize("gain", [1, 1e-10])
def test_a_crowd_in_which_one_user_matters_serves_that_one(gain):
    rows, weights = gain * channel(597, 30, 3), np.eye(30)[7] + 1e-20 * np.eye(30)[5]
    utility = rb.utility("sum-rate", weights=weights)
    solution = rb.solve(rb.Problem(rows, 1, noise=1, uncertainty="sphere:radius=0.05,relative=true", utility=utility))
    capacity = np.log1p((0.95 * np.linalg.norm(rows[7])) ** 2) / np.log(2)
    assert solution.rates[7] == pytest.approx(capacity, rel=1e-3, abs=0)


@pytest.mark.parametrize("draw", range(3))
def test_crowded_cells_that_do_not_interfere_each_do_as_well_as_alone(draw):
    cells = [channel(draw + cell, 24, 6) for cell in (0, 50)]
    words = {"noise": 0.1, "uncertainty": "sphere:radius=0.001"}
    network = rb.Network([6, 6], 10, [0] * 24 + [1] * 24)
    together = rb.solve(rb.Problem(scipy.linalg.block_diag(*cells), network=network, **words))
    assert together.utility >= 0.998 * sum(rb.solve(rb.Problem(rows, 10, **words)).utility for rows in cells)


@pytest.mark.parametrize("moved", [0, 0.02, 1])
@pytest.mark.parametrize("draw", range(6))
def test_a_start_for_a_channel_that_has_moved_does_as_well_as_a_fresh_solve(draw, moved):
    start = rb.solve(rayleigh_problem(draw, 8, 16)).beams
    problem = rayleigh_problem(draw, 8, 16).replace(channel=channel(draw, 8, 16) + moved * channel(99, 8, 16))
    assert rb.solve(problem, start=start).utility >= 0.9995 * rb.solve(problem).utility

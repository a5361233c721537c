"""Certified optima, computed outside the project."""

import numpy as np
import pytest

import robust_bf as rb
from support import RADIO, SPHERE, assert_within_limits, channel, dual_rates, each_case, problem_of, rates_on

SMALL = [case for case in SPHERE + RADIO if len(case["channel"]) <= 3]


@each_case(SPHERE + RADIO)
def test_the_default_reaches_the_optimum_with_true_rates(case):
    solution = rb.solve(problem_of(case))
    assert case["lower"] - 0.002 <= solution.utility <= case["upper"] + 1e-3
    assert solution.algorithm == ("bisection" if case["utility"] == "max-min" else "ascent")
    assert solution.status is (rb.Status.OPTIMAL if case["utility"] == "max-min" else rb.Status.CONVERGED)
    assert_within_limits(solution)
    design = case["channel"], solution.covariances
    assert solution.rates == pytest.approx(
        dual_rates(*design, case["radius"], case["noise"], case["covariance"]), abs=1e-6
    )
    reached = rates_on(case["channel"] + solution.worst_errors, solution.covariances, case["noise"])
    assert solution.rates == pytest.approx(reached, abs=1e-8)


def assert_brackets(case, algorithm, backend):
    solution = rb.solve(problem_of(case), algorithm, backend=backend)
    assert solution.status is rb.Status.OPTIMAL
    assert case["lower"] - 1e-3 <= solution.upper_bound <= solution.utility + 0.1
    assert solution.utility <= case["upper"] + 1e-3


@each_case(SMALL)
def test_brb_brackets_the_optimum(case):
    assert_brackets(case, "brb", "dense")


@each_case([case for case in SMALL if len(case["channel"]) == 2])
def test_brb_needs_no_incumbent(case):
    assert_brackets(case, "brb:incumbent=none", "dense")


@each_case(SPHERE + RADIO)
def test_no_algorithm_passes_the_optimum_or_a_limit(case):
    for entry in rb.registered("algorithm"):
        try:
            solution = rb.solve(problem_of(case), entry.name, backend="dense")
        except rb.DeclinedError:
            continue
        assert solution.utility <= case["upper"] + 1e-3, entry.name
        assert solution.status is not rb.Status.SOLVER_FAILED, entry.name
        assert_within_limits(solution)


@each_case([case for case in RADIO if "least_power" in case])
@pytest.mark.parametrize("method", [{}, {"backend": "dense"}, {"algorithm": "ascent"}], ids=str)
def test_least_power(case, method):
    solution = rb.minimize_power(problem_of(case, min_rates=case["target_rate"]), **method)
    assert solution.power == pytest.approx(case["least_power"], rel=1e-3)
    assert (solution.rates >= case["target_rate"]).all()


@pytest.mark.parametrize(
    ("users", "antennas", "radius", "known"),
    [(8, 8, 0.1, 23.316), (8, 16, 0.1, 31.003), (16, 16, 0.05, 53.981), (16, 64, 0.05, 105.574)],
)
def test_larger_systems(users, antennas, radius, known):
    errors = rb.uncertainty("sphere", radius=radius, relative=True)
    assert rb.solve(rb.Problem(channel(1, users, antennas), 10, noise=0.1, uncertainty=errors)).utility >= 0.998 * known


@pytest.mark.slow
@each_case(SMALL)
@pytest.mark.parametrize("backend", ["picos", "picos:solver=qics"])
def test_brb_on_the_other_backends(case, backend):
    assert_brackets(case, "brb", backend)
    if len(case["channel"]) == 2:
        assert_brackets(case, "brb:incumbent=none", backend)


@pytest.mark.slow
@each_case(SPHERE + RADIO)
def test_backends_agree_on_every_case(case):
    for algorithm in ("wcum", "bisection" if case["utility"] == "max-min" else "sca"):
        values = [rb.solve(problem_of(case), algorithm, backend=backend).utility for backend in ("picos", "dense")]
        assert np.ptp(values) <= 0.02, algorithm

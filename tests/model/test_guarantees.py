"""Antenna limits, minimum rates, least power and single streams."""

import attrs
import numpy as np
import pytest

import robust_bf as rb
from support import Failing, assert_within_limits, channel, paper_problem, random_covariance


def test_antenna_limits_alone_give_equal_gain_transmission():
    rows, limits = channel(0, 1, 4), np.array([1, 2, 3, 4])
    solution = rb.solve(rb.Problem(rows, noise=1, antenna_power=limits))
    assert solution.sinr == pytest.approx((np.abs(rows) @ np.sqrt(limits)) ** 2, rel=1e-4)
    assert_within_limits(solution)


@pytest.mark.parametrize("algorithm", ["auto", "ascent", "brb:incumbent=none,gap=0.005"])
@pytest.mark.parametrize("utility", ["sum-rate", "proportional-fair", "max-min", lambda rates: np.sqrt(rates).sum()])
def test_minimum_rates_hold_at_the_optimum_under_everything_at_once(algorithm, utility):
    errors = rb.uncertainty("ellipsoid", covariance=random_covariance(0, 2, 3), radius=0.1)
    options = {"antennas": 3, "noise": 0.1, "antenna_power": [5, 4, 3], "min_rates": [7, 0.5]}
    problem = paper_problem(4, uncertainty=errors, utility=utility, **options)
    solution = rb.solve(problem, algorithm, backend="dense")
    assert (solution.rates >= [7, 0.5]).all()
    assert solution.rates[0] < 7.1  # the guarantee is what shapes the design
    assert_within_limits(solution)
    assert rb.certify(solution, gap=0.005, backend="dense").gap < 0.011


def test_a_tight_guarantee_does_not_shut_out_the_others():
    alone = rb.solve(paper_problem(0, users=1)).utility
    problem = paper_problem(0, min_rates=[0.99 * alone, 0], utility="alpha-fair:alpha=0.3")
    assert rb.certify(rb.solve(problem), gap=0.005, backend="dense").gap < 0.01


@pytest.mark.parametrize("call", [rb.solve, rb.minimize_power, lambda p: rb.solve(p, "brb")])
@pytest.mark.parametrize("utility", ["sum-rate", "max-min"])
def test_infeasible_rates_give_the_largest_fraction(call, utility):
    errors = "sphere:radius=0.2"
    problem = rb.Problem([[1], [1j]], 6, noise=1, uncertainty=errors, utility=utility, min_rates=2)
    with pytest.raises(rb.InfeasibleError, match=r"0\.364") as raised:
        call(problem)
    assert raised.value.fraction == pytest.approx(np.log2(1 + 1.92 / 2.92) / 2, abs=2e-4)


def test_a_guarantee_to_an_unreachable_user_is_infeasible():
    with pytest.raises(rb.InfeasibleError, match="user 1") as raised:
        rb.solve(paper_problem(0, [0.1, 9], min_rates=1))
    assert raised.value.fraction == 0


@pytest.mark.parametrize("call", [rb.solve, rb.minimize_power])
def test_a_solver_failure_is_never_infeasibility(call):
    with pytest.raises(rb.SolverError, match="undecided"):
        call(paper_problem(0, min_rates=9, utility="max-min"), "bisection:incumbent=none", backend=Failing())


def test_least_power_in_closed_form_however_loose_the_limit():
    problem = paper_problem(0, 0.3, users=1, power=1e9, min_rates=3)
    solution = rb.minimize_power(problem)
    assert solution.power == pytest.approx(0.07 / (np.linalg.norm(problem.channel) - 0.3) ** 2, rel=1e-5)
    assert (solution.status, solution.rates[0] >= 3) == (rb.Status.OPTIMAL, True)


def test_least_power_undoes_max_min_under_antenna_limits():
    problem = paper_problem(1, users=3, noise=0.1, power=3, antenna_power=1.2, utility="max-min")
    solution = rb.minimize_power(attrs.evolve(problem, power=None, min_rates=rb.solve(problem).utility))
    assert solution.power == pytest.approx(3, rel=2e-3)
    assert solution.antenna_powers.max() == pytest.approx(1.2, rel=1e-3)
    assert_within_limits(solution)


def test_least_power_needs_targets_and_an_able_algorithm():
    with pytest.raises(rb.InputError, match="min_rates"):
        rb.minimize_power(paper_problem(0))
    with pytest.raises(rb.DeclinedError, match="bisection"):
        rb.minimize_power(paper_problem(0, min_rates=1), "mrt")


@pytest.fixture
def above_rank_one():
    """Large errors and more users than antennas."""
    return rb.solve(
        paper_problem(1, users=4, antennas=2, uncertainty="sphere:radius=0.8,relative=true", utility="max-min")
    )


def test_single_stream(above_rank_one):
    assert above_rank_one.beams is None
    single = above_rank_one.single_stream()
    assert single.rates == pytest.approx(rb.evaluate(single.problem, single.beams).rates)
    assert rb.solve(single.problem, "ascent").utility - 1e-4 <= single.utility < above_rank_one.utility - 1e-3
    assert np.array_equal(single.beams, above_rank_one.single_stream().beams)
    assert single.single_stream() is single
    assert_within_limits(single)


def test_rates_that_only_covariances_can_meet_are_feasible(above_rank_one):
    targets = 0.999 * above_rank_one.utility
    solution = rb.solve(attrs.evolve(above_rank_one.problem, utility="sum-rate", min_rates=targets))
    assert solution.beams is None
    assert (solution.rates >= targets).all()
    assert "below its minimum rate" in solution.single_stream().notices[0]

"""Hard random problems: no crash, no solver failure, no rate above the truth and no bound below a design."""

import attrs
import pytest

import robust_bf as rb
from hard_problems import hard_problem, is_guaranteed
from support import assert_within_limits


def assert_sound(hard, solution):
    assert solution.status is not rb.Status.SOLVER_FAILED, solution.notices
    assert is_guaranteed(hard, solution)
    assert_within_limits(solution)


def check(seed, **features):
    hard = hard_problem(seed, **features)
    try:
        solution = rb.solve(hard.problem)
    except (rb.InfeasibleError, rb.DeclinedError):
        assert any(limit.at_least for limit in hard.problem.placed.limits)
        return
    assert_sound(hard, solution)
    if solution.upper_bound is not None:
        assert solution.upper_bound >= rb.solve(hard.problem, "ascent").utility * (1 - 1e-7)
    if seed % 10 == 0 and not hard.problem.splitting:  # without an incumbent, a false bound has nothing to hide behind
        proof = rb.solve(hard.problem, "brb:incumbent=none,max_iterations=20", backend="dense")
        assert proof.upper_bound >= solution.utility * (1 - 1e-7)
    if seed % 4 == 1 and solution.rates.max() > 1e-6:
        targets = 0.9 * solution.rates * (solution.rates > 1e-6)
        least = rb.minimize_power(attrs.evolve(hard.problem, min_rates=targets))
        assert_sound(hard, least)
        assert (least.rates >= targets).all()
        assert (least.power_lower_bound or 0) <= least.power <= solution.power * (1 + 1e-6)


def check_all(seeds, **features):
    for seed in seeds:
        try:
            check(seed, **features)
        except Exception as error:
            error.add_note(f"The seed is {seed}.")
            raise


def test_the_independent_check_refutes_a_little_more_than_the_truth():
    for hard in map(hard_problem, range(20)):
        assert not is_guaranteed(hard, rb.solve(hard.problem, "ascent"), slack=-1e-4)


@pytest.mark.parametrize("features", [{}, {"networks": True}, {"networks": True, "scheme": "rate-splitting"}], ids=str)
def test_a_sample_of_the_campaign(features):
    check_all(range(40), **features)


@pytest.mark.parametrize("seed", [2735, 5768, 10853, 11341, 14100])
@pytest.mark.parametrize("backend", ["dense", "picos"])
def test_max_min_is_proven_where_interference_dwarfs_the_noise(seed, backend):
    assert rb.solve(hard_problem(seed).problem, backend=backend).status is rb.Status.OPTIMAL


@pytest.mark.parametrize("seed", [30006, 31181, 35776])
@pytest.mark.parametrize("backend", ["dense", "picos"])
def test_lower_limits_out_of_reach_are_refuted(seed, backend):
    with pytest.raises(rb.InfeasibleError, match="it is proven"):
        rb.solve(hard_problem(seed, networks=True).problem, backend=backend)


def test_least_power_is_proven_above_rank_one():
    check(17165)


@pytest.mark.parametrize("seed", [121, 373, 661])
def test_rate_splitting_meets_rates_that_its_max_min_search_misses(seed):
    check(seed, networks=True, scheme="rate-splitting")


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 20_000, 1000))
def test_the_campaign(first):
    check_all(range(first, first + 1000))


@pytest.mark.slow
def test_the_campaign_with_networks_and_limits():
    check_all(range(1000), networks=True)


@pytest.mark.slow
def test_the_campaign_with_rate_splitting_too():
    check_all(range(1000), networks=True, scheme="rate-splitting")

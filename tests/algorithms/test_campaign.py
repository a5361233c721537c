"""Hard random problems: no crash, no solver failure, no rate above the truth and no bound below a design."""

import attrs
import pytest

import robust_bf as rb
from hard_problems import hard_mixture, hard_problem, is_guaranteed
from robust_bf_plugins.algorithms.bisection import Bisection
from robust_bf_plugins.algorithms.sdp.scenario import Scenario
from support import assert_within_limits, rayleigh_problem

# Cone programs take a fraction of a second up to this many variables.
QUICK_PROGRAM = 150


def assert_sound(hard, solution):
    assert solution.status is not rb.Status.SOLVER_FAILED, solution.notices
    assert is_guaranteed(hard, solution)
    assert_within_limits(solution)


def claimed_least_power(problem, **options):
    """The solution, and its bound as the algorithm stated it: the core lowers a bound to the design's own power."""
    claims = []

    class Overheard(Bisection):
        def minimize_power(self, task):
            proposal = super().minimize_power(task)
            claims.append(proposal.power_lower_bound * problem.placed.power.total)
            return proposal

    return rb.minimize_power(problem, Overheard(**options), backend="dense"), claims[0]


def assert_max_min_bounds_hold(solution):
    """A bound is raised to its own search's design. So these start poorly and stop early, short of `solution`."""
    for incumbent in (None, "ascent:max_iterations=2"):
        rough = rb.algorithm("bisection", incumbent=incumbent, tolerance=0.05)
        assert rb.solve(solution.problem, rough, backend="dense").upper_bound >= solution.utility * (1 - 1e-7)


def assert_power_bounds_hold(problem):
    """The bound from a climb's multipliers and that from cone programs, each against the other's design too."""
    solutions, bounds = zip(claimed_least_power(problem), claimed_least_power(problem, incumbent=None), strict=True)
    assert max(bounds) <= min(solution.power for solution in solutions) * (1 + 1e-7)


def check(seed, draw=hard_problem, **features):
    hard = draw(seed, **features)
    try:
        solution = rb.solve(hard.problem)
    except (rb.InfeasibleError, rb.DeclinedError):
        assert any(limit.at_least for limit in hard.problem.placed.limits)
        return
    assert_sound(hard, solution)
    if draw is hard_mixture:  # max-min is solved globally, so nobody need go unserved where it serves all
        fair = rb.solve(hard.problem.replace(utility="max-min"))
        assert solution.utility >= 0.99 * hard.problem.utility.value(fair.rates) - 1e-5
    is_small = hard.problem.users * hard.problem.antennas**2 <= QUICK_PROGRAM
    if solution.algorithm == "bisection" and is_small:
        assert_max_min_bounds_hold(solution)
    if seed % 10 == 0 and not hard.problem.splitting:  # without an incumbent, a false bound has nothing to hide behind
        proof = rb.solve(hard.problem, "brb:incumbent=none,max_iterations=20", backend="dense")
        assert proof.upper_bound >= solution.utility * (1 - 1e-7)
    if seed % 4 == 1 and solution.rates.max() > 1e-6:
        targets = 0.9 * solution.rates * (solution.rates > 1e-6)
        least = rb.minimize_power(attrs.evolve(hard.problem, min_rates=targets))
        assert_sound(hard, least)
        assert (least.rates >= targets).all()
        assert least.power <= solution.power * (1 + 1e-6)
        if least.algorithm == "bisection" and is_small:
            assert_power_bounds_hold(least.problem)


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


def test_the_checks_of_bounds_catch_false_ones(monkeypatch):
    solution = rb.solve(rayleigh_problem(0, 3, 4, utility="max-min"))
    boundary, least_power = Scenario.boundary, Scenario.least_power
    with monkeypatch.context() as patch:
        patch.setattr(Scenario, "boundary", lambda *arguments: 0.9 * boundary(*arguments))
        with pytest.raises(AssertionError):
            assert_max_min_bounds_hold(solution)
    monkeypatch.setattr(Scenario, "least_power", lambda *arguments: (1 + 5e-5) * least_power(*arguments))
    with pytest.raises(AssertionError):
        assert_power_bounds_hold(rayleigh_problem(0, 3, 4, min_rates=1))


@pytest.mark.parametrize("features", [{}, {"networks": True}, {"networks": True, "scheme": "rate-splitting"}], ids=str)
def test_a_sample_of_the_campaign(features):
    check_all(range(40), **features)


@pytest.mark.parametrize("seed", [2735, 5768, 10853, 11341, 14100])
@pytest.mark.parametrize("backend", ["dense", "picos"])
def test_max_min_is_proven_where_interference_dwarfs_the_noise(seed, backend):
    assert rb.solve(hard_problem(seed).problem, backend=backend).status is rb.Status.OPTIMAL


@pytest.mark.parametrize("seed", [538, 1814])
def test_max_min_is_proven_where_two_users_are_on_one_line_at_high_snr(seed):
    solution = rb.solve(hard_problem(seed, networks=True).problem)
    assert solution.status is rb.Status.OPTIMAL
    assert_max_min_bounds_hold(solution)


@pytest.mark.parametrize("seed", [30006, 31181, 35776])
@pytest.mark.parametrize("backend", ["dense", "picos"])
def test_lower_limits_out_of_reach_are_refuted(seed, backend):
    with pytest.raises(rb.InfeasibleError, match="it is proven"):
        rb.solve(hard_problem(seed, networks=True).problem, backend=backend)


def test_least_power_is_proven_above_rank_one():
    hard = hard_problem(17165)
    rates = rb.solve(hard.problem).rates
    problem = attrs.evolve(hard.problem, min_rates=0.9 * rates * (rates > 1e-6))
    least = rb.minimize_power(problem, backend="dense")
    assert_sound(hard, least)
    assert (least.status, least.beams) == (rb.Status.OPTIMAL, None)
    assert least.power_lower_bound >= 0.999 * least.power
    assert_power_bounds_hold(problem)


@pytest.mark.parametrize("seed", [121, 373, 661])
def test_rate_splitting_meets_rates_that_its_max_min_search_misses(seed):
    check(seed, networks=True, scheme="rate-splitting")


def test_rate_splitting_keeps_the_limits_where_max_min_is_zero_for_every_design():
    check(87, networks=True, scheme="rate-splitting")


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


@pytest.mark.parametrize("seeds", [[*range(12), 193], pytest.param(range(12, 300), marks=pytest.mark.slow)], ids=str)
def test_the_campaign_with_an_upper_and_a_lower_limit_at_once(seeds):
    check_all(seeds, draw=hard_mixture)


@pytest.mark.parametrize(
    ("seed", "networks", "known"), [(5, False, 20.23), (0, True, 0.0535), (7, True, 0.1945), (41, True, 0.555)]
)
def test_a_common_stream_that_leaves_users_out_or_serves_all_alone(seed, networks, known):
    """`known` is the utility of a design from a search of another kind, which is far above any without that stream."""
    hard = hard_problem(seed, networks=networks, scheme="rate-splitting")
    solution = rb.solve(hard.problem)
    assert solution.utility >= 0.998 * known
    assert is_guaranteed(hard, solution)


@pytest.mark.parametrize("seed", [19, 23, 73])
def test_the_least_power_at_high_snr_leaves_no_rate_to_spare(seed):
    problem = hard_problem(seed, scheme="rate-splitting").problem
    rates = rb.solve(problem).rates
    targets = 0.9 * rates * (rates > 1e-6)
    least = rb.minimize_power(problem.replace(min_rates=targets))
    level = rb.utility("max-min", weights=targets)
    assert rb.solve(problem.replace(power=0.97 * least.power, utility=level)).utility < level.value(targets)

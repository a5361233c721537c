"""Rate splitting."""

import attrs
import numpy as np
import pytest

import robust_bf as rb
from support import SPLITTING, channel, dual_rates, each_case, problem_of, random_covariance, rayleigh_problem


def split_problem(draw=0, users=3, antennas=3, **options):
    options = {"noise": 0.01, "uncertainty": "sphere:radius=0.2", "utility": "max-min"} | options
    return rayleigh_problem(draw, users, antennas, scheme="rate-splitting", **options)


def decodable_rates(report, radius):
    """By the S-lemma, with the common stream in each user's place and all private ones in another's."""
    problem, common = report.problem, np.outer(report.common_beam, report.common_beam.conj())
    covariances = np.array([common, report.covariances.sum(axis=0)])
    pairs = zip(problem.channel, np.broadcast_to(radius, problem.users), problem.noise, strict=True)
    return np.array([dual_rates(np.array([row, row]), covariances, [r, 0], noise)[0] for row, r, noise in pairs])


@each_case(SPLITTING)
def test_the_default_reaches_the_best_known_design_with_true_rates(case):
    solution = rb.solve(problem_of(case))
    assert solution.utility >= 0.998 * case["lower"]
    assert solution.upper_bound is None
    private = dual_rates(case["channel"], solution.covariances, case["radius"], case["noise"])
    assert solution.rates == pytest.approx(private + solution.common_rates, abs=1e-5)
    assert solution.common_rates.sum() <= decodable_rates(solution, case["radius"])[solution.rates > 0].min() + 1e-5
    assert solution.power <= case["power"]


@pytest.mark.parametrize(
    "options",
    [
        {"utility": "sum-rate", "uncertainty": None},
        {"utility": "proportional-fair"},
        {"utility": "harmonic-mean"},
        {"utility": lambda rates: np.log1p(rates).sum()},
        {"utility": "sum-rate", "min_rates": 1},
        {"uncertainty": rb.uncertainty("ellipsoid", radius=0.2, covariance=random_covariance(0, 3, 3))},
        {"antenna_power": [1, 2, 3]},
        {"network": rb.Network([2, 1], [6, 4], [0, 1, [0, 1]])},
        {"limits": [rb.limit("interference", channel=channel(9, 1, 3), level=1, uncertainty="sphere:radius=0.1")]},
        {"limits": [rb.limit("illumination", channel=channel(9, 1, 3), level=9)]},
    ],
    ids=lambda options: "-".join(options),
)
def test_it_is_never_below_the_plain_scheme_and_validates(options):
    solution = rb.solve(split_problem(**options))
    assert solution.utility >= rb.solve(attrs.evolve(solution.problem, scheme="plain")).utility - 1e-9
    assert not rb.validate(solution, 500).outage.any()
    again = rb.evaluate(
        solution.problem, solution.beams, common_beam=solution.common_beam, common_rates=solution.common_rates
    )
    assert (again.notices, again.rates) == ((), pytest.approx(solution.rates))


def test_users_with_one_channel_share_its_capacity():
    rows = channel(0, 1, 3)[[0, 0, 0]]
    capacity = np.log2(1 + 10 * (np.linalg.norm(rows[0]) - 0.2) ** 2 / 0.01)
    assert rb.solve(attrs.evolve(split_problem(), channel=rows)).utility == pytest.approx(capacity / 3, rel=1e-4)


def test_with_one_antenna_it_is_superposition_coding():
    """The strong user's private stream lies under the weak user's data, which is the capacity region's edge."""
    gains, share = np.array([100.0, 250.0]), 0.014
    rates = np.log2([(1 + gains[0]) / (1 + share * gains[0]), 1 + share * gains[1]])
    words = {"noise": 1, "scheme": "rate-splitting", "utility": rb.utility("max-min", weights=rates)}
    assert rb.solve(rb.Problem(np.sqrt(gains)[:, None], 1, **words)).rates == pytest.approx(rates, rel=1e-4)


def test_least_power_undoes_max_min_and_reaches_rates_that_the_plain_scheme_cannot():
    best = rb.solve(split_problem())
    problem = attrs.evolve(best.problem, power=100, min_rates=best.utility)
    least = rb.minimize_power(problem)
    assert least.power == pytest.approx(10, rel=5e-3)
    assert least.power_lower_bound is None
    with pytest.raises(rb.InfeasibleError):
        rb.minimize_power(attrs.evolve(problem, scheme="plain"))


@pytest.mark.parametrize("utility", ["sum-rate", "max-min"])
def test_rates_out_of_reach_are_told_the_fraction_that_is_not(utility):
    best = rb.solve(split_problem()).utility
    with pytest.raises(rb.InfeasibleError, match="at least") as raised:
        rb.solve(split_problem(min_rates=20, utility=utility))
    assert raised.value.fraction == pytest.approx(best / 20, rel=1e-3)
    with pytest.raises(rb.SolverError, match=f"may still be feasible. It reached {best / 6:.2f}"[:-1]):
        rb.solve(split_problem(min_rates=6, utility=utility))


@pytest.mark.parametrize("utility", ["sum-rate", "max-min", "proportional-fair"])
def test_the_common_stream_reaches_a_user_whose_transmitter_is_off(utility):
    solution = rb.solve(split_problem(users=2, network=rb.Network([2, 1], [5, 0], [0, 1]), utility=utility))
    assert solution.utility > 0
    assert solution.rates[1] == solution.common_rates[1]


def test_shares_that_a_served_user_cannot_decode_are_cut():
    best = rb.solve(split_problem())
    greedy = rb.evaluate(best.problem, best.beams, common_beam=best.common_beam, common_rates=2 * best.common_rates)
    assert greedy.common_rates == pytest.approx(best.common_rates)
    assert "can decode only" in greedy.notices[0]


def test_a_user_who_is_not_served_need_not_decode():
    problem = rb.Problem(np.eye(2), 10, noise=1, scheme="rate-splitting")
    assert rb.evaluate(problem, np.zeros((2, 2)), common_beam=[3, 0]).rates == pytest.approx([np.log2(10), 0])


@pytest.mark.parametrize("algorithm", ["bisection", "brb", "wcum", "sca", "zf", "wmmse"])
def test_what_does_not_cover_it_declines(algorithm):
    with pytest.raises(rb.DeclinedError, match=r"rate splitting.*'ascent'"):
        rb.solve(split_problem(), algorithm)


def test_no_bound_of_the_plain_scheme_is_shown():
    with pytest.raises(rb.DeclinedError, match="splitting"):
        rb.certify(rb.solve(split_problem()))


def test_a_common_beam_needs_the_scheme():
    with pytest.raises(rb.InputError, match="rate-splitting"):
        rb.evaluate(rayleigh_problem(0, 2, 2), np.eye(2), common_beam=[1, 0])

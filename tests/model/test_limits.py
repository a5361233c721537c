"""Limits on what others receive."""

import attrs
import numpy as np
import pytest

import robust_bf as rb
from robust_bf import testing
from support import LIMITS, channel, each_case, problem_of, random_covariance, rayleigh_problem

ROW = channel(9, 1, 4)[0]
GAIN = np.linalg.norm(ROW)


def guard(level, radius=0.1):
    return rb.limit("interference", channel=ROW, level=level, uncertainty=f"sphere:radius={radius}")


def light(level, radius=0.1):
    return rb.limit("illumination", channel=ROW, level=level, uncertainty=f"sphere:radius={radius}")


class Exposure(rb.Limit):
    """tr(matrix Q) is at most level."""

    def __init__(self, matrix, level):
        self.rows, self.level = np.linalg.cholesky(matrix).conj().T, level

    def received_power(self, channel):
        return rb.ReceivedPower(self.rows, self.level)


@each_case(LIMITS)
def test_the_default_reaches_the_best_known_design(case):
    solution = rb.solve(problem_of(case))
    assert solution.utility >= 0.998 * case["lower"]
    for limit, received in zip(case["limits"], solution.received, strict=True):
        assert received <= limit["level"] if limit["kind"] == "interference" else received >= limit["level"]


def test_one_beam_is_received_in_closed_form():
    beam = channel(1, 4, 1)
    report = rb.evaluate(rayleigh_problem(0, 1, 4, limits=[guard(99), light(0.01)]), beam)
    nominal, reach = abs(ROW @ beam[:, 0]), 0.1 * np.linalg.norm(beam)
    assert report.received == pytest.approx([(nominal + reach) ** 2, (nominal - reach) ** 2])


def test_no_error_is_worse_than_what_is_reported_and_some_is_nearly_as_bad():
    beams, errors = channel(1, 4, 3), channel(2, 200_000, 4)
    errors *= 0.3 / np.linalg.norm(errors, axis=1, keepdims=True)
    powers = (np.abs((ROW + errors) @ beams) ** 2).sum(axis=1)
    most, least = rb.evaluate(rayleigh_problem(0, 3, 4, limits=[guard(99, 0.3), light(0.01, 0.3)]), beams).received
    assert least <= powers.min() <= 1.05 * least
    assert 0.97 * most <= powers.max() <= most


def test_a_user_on_the_guarded_channel_receives_the_level():
    problem = rb.Problem(ROW[None], 10, noise=0.1, limits=[guard(0.5, 0)])
    assert rb.solve(problem).sinr == pytest.approx(5, rel=1e-4)


@pytest.mark.parametrize("limit", [guard(0.3), light(5 * GAIN**2), Exposure(random_covariance(0, 1, 4)[0], 2)])
def test_every_algorithm_keeps_a_limit_or_declines(limit):
    stated, kept = limit.received_power(None), set()
    for entry in rb.registered("algorithm"):
        try:
            solution = rb.solve(
                rayleigh_problem(0, 2, 4, limits=[limit], utility="max-min"), entry.name, backend="dense"
            )
        except rb.DeclinedError:
            continue
        kept.add(entry.name)
        (received,) = solution.received
        assert received >= stated.level if stated.at_least else received <= stated.level, entry.name
    assert kept >= {"auto", "ascent", "bisection", "brb"}


def test_a_third_partys_limit_is_found_by_name_and_binds():
    matrix = random_covariance(0, 1, 4)[0]
    rb.register("exposure", Exposure)
    solution = rb.solve(rayleigh_problem(0, 2, 4, limits=[rb.limit("exposure", matrix=matrix, level=2)]))
    assert np.trace(matrix @ solution.covariances.sum(axis=0)).real == pytest.approx(2, rel=1e-4)
    assert rb.certify(solution, gap=0.05, backend="dense").gap <= 0.05


@pytest.mark.parametrize("limit", [guard(1), light(1), Exposure(np.eye(3), 1)])
def test_limits_keep_the_contract(limit):
    testing.check_limit(limit)


def test_a_limit_that_changes_fails_the_contract():
    class Drifting(rb.Limit):
        calls = 0

        def received_power(self, channel):
            self.calls += 1
            return rb.ReceivedPower(ROW, self.calls)

    with pytest.raises(AssertionError, match="same on every call"):
        testing.check_limit(Drifting())


@pytest.mark.parametrize("limits", [[light(10.1 * (GAIN - 0.1) ** 2)], [light(2), guard(1)]], ids=["power", "clash"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"utility": "max-min"},
        {"min_rates": 0.1},
        {"scheme": "rate-splitting"},
        {"uncertainty": "outage:variance=0.01"},
    ],
    ids=str,
)
def test_limits_that_cannot_be_kept_are_proven_so(limits, options):
    with pytest.raises(rb.InfeasibleError, match="limits on received power"):
        rb.solve(rayleigh_problem(0, 2, 4, limits=limits, **options), backend="dense")


def test_a_target_that_an_error_can_hide_is_named_as_the_cause():
    with pytest.raises(rb.InfeasibleError, match="zero channel"):
        rb.solve(rayleigh_problem(0, 2, 4, limits=[light(1, radius=5)]), backend="dense")


def test_a_limit_just_within_reach_is_kept():
    level = 9.99 * (GAIN - 0.1) ** 2
    assert rb.solve(rayleigh_problem(0, 2, 4, limits=[light(level)]), backend="dense").received >= level


def test_without_a_proof_a_missed_limit_is_a_solver_error():
    with pytest.raises(rb.SolverError, match="may still be feasible"):
        rb.solve(rayleigh_problem(0, 2, 4, limits=[light(2), guard(1)]), "ascent:fallback=false")


def test_the_least_power_is_what_the_light_needs_where_the_rates_ask_little():
    problem = rayleigh_problem(0, 1, 4, limits=[light(3)], min_rates=1e-3)
    assert rb.minimize_power(problem).power == pytest.approx(3 / (GAIN - 0.1) ** 2, rel=1e-3)


def test_a_design_that_breaks_a_limit_gets_a_notice():
    free = rb.solve(rayleigh_problem(0, 2, 4))
    assert "Limit 0 is broken" in rb.evaluate(attrs.evolve(free.problem, limits=[guard(0.01)]), free.beams).notices[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"level": -1}, "level"),
        ({"level": 0}, "small positive"),
        ({"channel": ROW[:3]}, "3"),
        ({"uncertainty": "outage:variance=0.01"}, "bounded set"),
    ],
)
def test_a_bad_limit_names_the_cause(options, cause):
    with pytest.raises(rb.InputError, match=cause):
        rayleigh_problem(0, 2, 4, limits=[rb.limit("interference", **{"channel": ROW, "level": 1} | options)])

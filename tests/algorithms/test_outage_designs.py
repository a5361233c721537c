"""Designing for exact outage rates."""

import attrs
import numpy as np
import pytest

import robust_bf as rb
from support import OUTAGE, channel, each_case, problem_of, rayleigh_problem

ERRORS = "outage:variance=0.004,outage=0.05"


@each_case(OUTAGE)
def test_the_default_reaches_the_best_known_design(case):
    assert rb.solve(problem_of(case)).utility >= 0.997 * case["lower"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"utility": "max-min"},
        {"antenna_power": [1, 2, 3, 4]},
        {"min_rates": 2},
        {"network": rb.Network([2, 2], [4, 6], [0, 1, [0, 1]])},
        {"limits": [rb.limit("interference", channel=channel(9, 1, 4), level=2)]},
    ],
    ids=lambda options: "-".join(options),
)
def test_it_beats_the_design_for_a_ball_and_has_the_outage_asked_for(options):
    solution = rb.solve(rayleigh_problem(1, 3, 4, uncertainty=ERRORS, **options))
    cautious = rb.solve(attrs.evolve(solution.problem, uncertainty="gaussian:variance=0.004,outage=0.05"), "ascent")
    assert solution.utility >= rb.evaluate(solution.problem, cautious.beams).utility > cautious.utility
    measured = rb.validate(solution, 20_000).outage[solution.rates > 1e-3]
    assert measured == pytest.approx(0.05, abs=0.006)
    assert (solution.upper_bound, solution.worst_errors) == (None, None)


def test_least_power_undoes_max_min():
    best = rb.solve(rayleigh_problem(1, 3, 4, uncertainty=ERRORS, utility="max-min"))
    least = rb.minimize_power(attrs.evolve(best.problem, power=100, min_rates=best.utility))
    assert least.power == pytest.approx(10, rel=5e-3)
    assert np.all(least.rates >= best.utility)


@pytest.mark.parametrize(
    "call", [lambda p: rb.solve(p, "brb"), lambda p: rb.solve(p, "wcum"), lambda p: rb.certify(rb.solve(p))]
)
def test_what_needs_a_worst_case_declines_with_the_reason(call):
    with pytest.raises(rb.DeclinedError, match="worst case"):
        call(rayleigh_problem(1, 2, 4, uncertainty=ERRORS))


def test_rate_splitting_misses_a_rate_at_most_twice_as_often_and_says_so():
    solution = rb.solve(rayleigh_problem(1, 2, 4, uncertainty=ERRORS, scheme="rate-splitting"))
    assert solution.utility >= rb.solve(solution.problem.replace(scheme="plain")).utility - 1e-6
    assert (rb.validate(solution).outage <= 2 * 0.05 + 0.01).all()
    assert "each decoding" in solution.notices[0]

"""Max-min and least power, proven from a climb's multipliers."""

import attrs
import numpy as np
import pytest

import robust_bf as rb
from robust_bf_plugins.algorithms.ascent.settings import AIM
from support import Failing, assert_within_limits, channel, random_covariance, rayleigh_problem

PROGRAMS_ALONE = "bisection:incumbent=none"
GUARD = rb.limit("interference", channel=channel(7, 2, 4), level=0.5, uncertainty="sphere:radius=0.1")
LIGHT = rb.limit("illumination", channel=channel(8, 1, 4), level=12, uncertainty="sphere:radius=0.1")


class TwoBalls(rb.UncertaintySet):
    def ellipsoids(self, channel):
        return [rb.Ellipsoid(0.05, centre=0.1 * sign * channel[::-1]) for sign in (1, -1)]


FEATURES = {
    "plain": {},
    "no error": {"uncertainty": None},
    "ellipsoids": {"uncertainty": rb.uncertainty("ellipsoid", radius=0.1, covariance=random_covariance(0, 3, 4))},
    "a union": {"uncertainty": TwoBalls()},
    "antenna limits": {"antenna_power": [1, 2, 3, 4]},
    "a network": {"network": rb.Network([2, 2], [3, 5], [1, 0, [0, 1]])},
    "an upper limit": {"limits": [GUARD]},
    "a lower limit": {"limits": [LIGHT]},
}


@pytest.mark.parametrize("feature", FEATURES)
def test_multipliers_prove_what_the_cone_programs_do_and_need_no_backend(feature):
    problem = rayleigh_problem(2, 3, 4, utility="max-min:weights=[1,2,1]", **FEATURES[feature])
    climbed, posed = rb.solve(problem, backend=Failing()), rb.solve(problem, PROGRAMS_ALONE, backend="dense")
    assert climbed.status is rb.Status.OPTIMAL
    assert posed.utility <= climbed.upper_bound <= climbed.utility + 1e-3

    problem = attrs.evolve(problem, min_rates=0.9 * climbed.rates)
    climbed = rb.minimize_power(problem, backend=Failing())
    posed = rb.minimize_power(problem, PROGRAMS_ALONE, backend="dense")
    assert climbed.status is rb.Status.OPTIMAL
    assert 0.999 * climbed.power <= climbed.power_lower_bound <= posed.power
    assert posed.power_lower_bound <= climbed.power


@pytest.mark.parametrize(("users", "antennas", "known"), [(8, 16, 4.669), (12, 16, 3.4532)])
def test_known_max_min_rates(users, antennas, known):
    solution = rb.solve(rayleigh_problem(1, users, antennas, utility="max-min"))
    assert solution.status is rb.Status.OPTIMAL
    assert solution.utility == pytest.approx(known, abs=5e-4)


@pytest.mark.parametrize(("users", "antennas", "known"), [(8, 16, 1.52023), (16, 64, 0.25969)])
def test_known_least_powers(users, antennas, known):
    solution = rb.minimize_power(rayleigh_problem(1, users, antennas, min_rates=3))
    assert 0.999 * solution.power <= solution.power_lower_bound <= known
    assert solution.power == pytest.approx(known, rel=1e-4)


@pytest.mark.parametrize(("users", "antennas", "options"), [(16, 64, {}), (4, 32, {"antenna_power": 0.3})])
def test_past_the_size_of_any_program(users, antennas, options):
    best = rb.solve(rayleigh_problem(3, users, antennas, utility="max-min", **options))
    assert best.upper_bound <= 1.001 * best.utility
    least = rb.minimize_power(attrs.evolve(best.problem, min_rates=0.999 * best.utility))
    assert 0.999 * least.power <= least.power_lower_bound <= best.power
    assert_within_limits(least)
    with pytest.raises(rb.InfeasibleError) as raised:
        rb.minimize_power(attrs.evolve(best.problem, min_rates=1.01 * best.utility))
    assert raised.value.fraction == pytest.approx(1 / 1.01, abs=1e-4)


def test_past_the_size_of_any_proof_there_is_still_a_design():
    solution = rb.minimize_power(rayleigh_problem(0, 2, 2048, antenna_power=0.01, min_rates=3))
    assert (solution.algorithm, solution.power_lower_bound) == ("ascent", None)
    assert solution.rates.min() == pytest.approx(3)
    assert 3 <= solution.rates.min() <= solution.rates.max() <= 3 * AIM  # a climb ends anywhere within its feasibility


def test_a_user_who_asks_for_nothing_gets_nothing():
    solution = rb.minimize_power(rayleigh_problem(0, 16, 32, min_rates=np.arange(16) % 2))
    assert solution.status is rb.Status.OPTIMAL
    assert not solution.user_powers[::2].any()

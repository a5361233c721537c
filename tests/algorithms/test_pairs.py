"""Two users in their real plane, against the exact rates, the general search and proven bounds."""

import attrs
import numpy as np
import pytest

import robust_bf as rb
from hard_problems import hard_pair
from robust_bf_plugins.algorithms.ascent.pairs import climb, plane
from support import channel, paper_problem


def random_point(seed):
    rng = np.random.default_rng(seed)
    rows = 10 ** rng.uniform(0, 3) * np.exp(1j * np.array([0, rng.uniform(0, np.pi / 2)]))
    users = [plane.User(row, abs(row) * rng.choice([0, 0.02, 0.1, 0.3]), rng.uniform(0.2, 1)) for row in rows]
    beams = np.exp(1j * (np.angle(rows) + rng.uniform(-1.2, 1.2, 2)))
    return plane.Pair(*users, rng.choice([1, 0.5, 0, -3])), plane.Point(*beams, rng.normal())


@pytest.mark.parametrize("seed", range(40))
def test_the_merit_is_that_of_the_exact_rates(seed):
    pair, point = random_point(seed)
    rows, radius, weights = zip(pair.first, pair.second, strict=True)
    rows, beams = (np.array(each).view(float).reshape(2, 2) for each in (rows, plane.beams_at(point)))
    problem = rb.Problem(rows, 1, noise=1, uncertainty=rb.uncertainty("sphere", radius=radius))
    exact = rb.PowerMean(pair.exponent, weights).value(rb.evaluate(problem, beams.T).rates)
    assert np.exp(climb.model_at(pair, point).merit) == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_the_merits_gradient(seed):
    pair, point = random_point(seed)
    move = 1e-5 * np.random.default_rng(seed).normal(size=3)

    def merit_after(step):
        turned = np.array(point[:2]) * np.exp(1j * step[:2])
        return climb.model_at(pair, plane.Point(*turned, point.ratio + step[2])).merit

    model = climb.model_at(pair, point)
    gradient = climb.gradient_with(model, tuple(float(gap < 0) for gap in model.gaps))
    assert move @ gradient == pytest.approx((merit_after(move) - merit_after(-move)) / 2, rel=2e-3)


def check_against_the_general_search(seeds):
    for seed in seeds:
        problem = hard_pair(seed)
        general = rb.solve(problem, start=np.zeros((problem.antennas, 2)))  # any start asks for that search
        assert rb.solve(problem).utility >= general.utility * (1 - 1e-3), seed


def test_complex_beams_gain_nothing():
    check_against_the_general_search(range(500))


@pytest.mark.slow
def test_complex_beams_gain_nothing_on_many_problems():
    check_against_the_general_search(range(60_000))


@pytest.mark.parametrize("seed", range(12))
def test_it_is_proven_optimal(seed):
    solution = rb.solve(paper_problem(seed, radius=0.1 * (1 + seed % 4)))
    assert rb.certify(solution, gap=0.005, backend="dense").gap <= 0.005


def test_a_user_with_no_error_is_served_with_little_power():
    problem = rb.Problem([[400, 0], [1270, 1245]], 1, noise=1, uncertainty=rb.uncertainty("sphere", radius=[180, 0]))
    solution = rb.solve(attrs.evolve(problem, utility="alpha-fair:alpha=0.1"))
    assert solution.rates.min() > 3
    assert solution.user_powers[1] < 0.05


@pytest.mark.parametrize("utility", ["sum-rate", "proportional-fair", "harmonic-mean"])
@pytest.mark.parametrize("user", [0, 1])
def test_a_user_of_weight_zero_gets_nothing(utility, user):
    problem = paper_problem(0, utility=rb.utility(utility, weights=np.eye(2)[user]))
    alone = np.log2(1 + 1000 * (np.linalg.norm(problem.channel[user]) - 0.1) ** 2)
    solution = rb.solve(problem)
    assert solution.rates == pytest.approx(alone * np.eye(2)[user])
    assert solution.history[-1].utility == pytest.approx(alone)


@pytest.mark.parametrize("rows", [np.eye(2), np.ones((2, 1)), channel(0, 1, 3) * [[1], [2j]], channel(0, 2, 5)])
def test_it_finds_the_plane_among_the_antennas_too(rows):
    class OnAntennas(rb.Algorithm):
        def run(self, task):
            return rb.propose(rb.algorithm("ascent"), task)

    problem = rb.Problem(rows, 1, noise=0.1, uncertainty="sphere:radius=0.1", utility="proportional-fair")
    solution = rb.solve(problem, OnAntennas())
    assert solution.utility == pytest.approx(rb.solve(problem).utility)
    assert solution.history[-1].utility == pytest.approx(solution.utility)


def test_its_options_hold():
    problem = paper_problem(1, noise=1, radius=0.3, utility="harmonic-mean")
    whole, cut = rb.solve(problem), rb.solve(problem, "ascent:max_iterations=1")
    assert (whole.status, cut.status, cut.iterations) == ("converged", "iteration-limit", 1)
    assert len(whole.history) == whole.iterations > rb.solve(problem, "ascent:tolerance=1e-2").iterations

"""The default beside the other built-in algorithms, on hard problems that each need one part of its search."""

import attrs
import numpy as np
import pytest

import robust_bf as rb
from hard_problems import hard_mixture, hard_problem, is_guaranteed
from support import assert_within_limits

RIVALS = ("nominal", "greedy-zf", "zf", "rzf", "mrt", "sca")
# The utilities of designs that `brb` has met, by seed. Which it meets first depends on rounding, so it is not run here.
MET_BY_BRB = {
    **{522: 2.8899, 568: 29.793, 787: 7.7006, 869: 5.0495, 892: 1.3755, 1502: 8.8831, 2350: 9.8193, 1463: 1.2562},
    **{7756: 3.3527, 9174: 6.6737, 9321: 7.5291, 9391: 2.6793, 1656: 14.474, 3411: 1.1272, 4200: 5.2252, 360: 1.2935},
    **{1869: 5.8109, 4348: 93.368, 5619: 2.44, 5787: 21.157, 10659: 14.643, 820: 9.0966, 1853: 1.2602, 3066: 0.27764},
    **{3951: 0.82957, 4040: 13.708, 4755: 6.8986, 5143: 23.146},
}


def best_of(problem, algorithms):
    best = -np.inf
    for algorithm in algorithms:
        try:
            best = max(best, rb.solve(problem, algorithm, backend="dense").utility)
        except rb.DeclinedError:
            continue
    return best


def assert_not_behind(seed, networks):
    hard = hard_problem(seed, networks=networks)
    solution = rb.solve(hard.problem, backend="dense")
    assert solution.utility >= 0.999 * max(best_of(hard.problem, RIVALS), MET_BY_BRB.get(seed, 0)) > 0
    assert is_guaranteed(hard, solution)
    assert_within_limits(solution)
    return solution


@pytest.mark.parametrize("seed", [522, 568, 787, 869, 892, 1502, 2350])
def test_beams_avoid_the_axes_of_loud_ellipsoids(seed):
    assert_not_behind(seed, networks=False)


@pytest.mark.parametrize("seed", [1463, 7756, 9174, 9321, 9391])
def test_other_users_are_avoided_and_ignored(seed):
    assert_not_behind(seed, networks=False)


@pytest.mark.parametrize("seed", [1656, 3411, 4200])
def test_a_user_alone_on_its_transmitter_can_be_ignored(seed):
    assert_not_behind(seed, networks=True)


@pytest.mark.parametrize("seed", [360, 1869, 4348, 5619, 5787, 10659])
def test_limits_are_kept_in_more_than_one_way(seed):
    assert_not_behind(seed, networks=True)


@pytest.mark.parametrize(
    ("seed", "met_by_sca_or_brb"),
    [(3184, 0.04754), (7050, 4.7437), (4585, 8.2063e-5), (10826, 6.314), (4005, 0.84885), (6272, 3.966)],
)
def test_no_rival_is_ahead_under_interference_limits(seed, met_by_sca_or_brb):
    hard = hard_problem(seed, networks=True)
    solution = rb.solve(hard.problem)
    assert solution.utility >= 0.999 * met_by_sca_or_brb
    assert is_guaranteed(hard, solution)


@pytest.mark.parametrize("seed", [820, 1853, 3066, 3951, 4040, 4755, 5143])
def test_several_streams_are_sent_where_beams_fall_short(seed):
    solution = assert_not_behind(seed, networks=True)
    assert solution.beams is None
    assert rb.solve(solution.problem, "ascent:fallback=false").beams is not None


def test_one_transmitter_with_no_limits_always_gets_beams():
    problem = hard_problem(10544).problem
    solution = rb.solve(problem)
    assert solution.beams is not None
    # Covariances do better here: these rates are within their reach, as a convex problem shows.
    along = attrs.evolve(problem, utility="max-min:weights=[0.351,0.364,0.252,0.253,0.237,0.265]")
    streams = rb.solve(along, "bisection:incumbent=none", backend="dense")
    assert (streams.status, streams.beams) == (rb.Status.OPTIMAL, None)
    assert rb.evaluate(problem, covariances=streams.covariances).utility > 1.01 * solution.utility


@pytest.mark.parametrize("seed", [3184, 4585])
def test_the_result_is_never_below_the_start(seed):
    problem = hard_problem(seed, networks=True).problem
    start = rb.solve(problem, "sca", backend="dense")
    assert rb.solve(problem, start=start.beams).utility >= start.utility * (1 - 1e-9)


@pytest.mark.parametrize("algorithm", ["auto", "ascent:fallback=false"])
def test_one_user_is_served_between_an_upper_and_a_lower_limit(algorithm):
    limits = [
        rb.limit("interference", channel=[-1, 2, 0], level=0.1),
        rb.limit("illumination", channel=[1, -1, 2], level=3, uncertainty="sphere:radius=0.3"),
    ]
    problem = rb.Problem([[-2, -1, 0]], 10, noise=0.1, uncertainty="sphere:radius=0.5", limits=limits)
    assert rb.solve(problem, algorithm).utility == pytest.approx(8.18, abs=0.005)


@pytest.mark.parametrize("seeds", [range(30), pytest.param(range(30, 500), marks=pytest.mark.slow)], ids=str)
def test_one_user_gets_the_optimum_of_the_convex_problem_under_both_kinds_of_limit(seeds):
    for seed in seeds:
        problem = hard_mixture(seed, users=1).problem
        try:
            best = rb.solve(problem.replace(utility="max-min"), "bisection:incumbent=none", backend="dense")
        except rb.InfeasibleError:
            continue
        assert rb.solve(problem).rates[0] >= 0.998 * best.rates[0] - 1e-5, seed


def test_cone_programs_run_on_picos_only_if_it_or_their_algorithm_is_named(monkeypatch):
    solved_by, dense = [], rb.backend("dense")
    by_dense = type(dense).solve

    def solve(backend, program):
        solved_by.append(type(backend))
        return by_dense(dense, program)

    for name in ("picos", "dense"):
        monkeypatch.setattr(type(rb.backend(name)), "solve", solve)
    streams = hard_problem(4005, networks=True).problem
    fair, least = streams.replace(utility="max-min"), streams.replace(min_rates=[1, 0.15, 1])
    for name, call, problem, options in [
        ("dense", rb.solve, streams, {}),
        ("dense", rb.solve, fair, {}),
        ("dense", rb.minimize_power, least, {}),
        ("picos", rb.solve, streams, {"backend": "picos"}),
        ("picos", rb.solve, fair, {"algorithm": "bisection"}),
    ]:
        solved_by.clear()
        call(problem, **options)
        assert set(solved_by) == {type(rb.backend(name))}

"""The default beside the other built-in algorithms, on hard problems that each need one part of its search."""

import numpy as np
import pytest

import robust_bf as rb
from hard_problems import hard_problem, is_guaranteed
from support import assert_within_limits

BRB = "brb:incumbent=none,max_iterations=30"
RIVALS = ("nominal", "greedy-zf", "zf", "rzf", "mrt", "sca", BRB)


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
    assert solution.utility >= 0.999 * best_of(hard.problem, RIVALS) > 0
    assert is_guaranteed(hard, solution)
    assert_within_limits(solution)
    return solution


@pytest.mark.parametrize("seed", [522, 568, 787, 869, 892, 1502, 2350])
def test_beams_evade_loud_ellipsoids(seed):
    assert_not_behind(seed, networks=False)


@pytest.mark.parametrize("seed", [1463, 7756, 9174, 9321, 9391])
def test_users_change_roles(seed):
    assert_not_behind(seed, networks=False)


@pytest.mark.parametrize("seed", [1656, 3411, 4200])
def test_a_user_alone_on_its_transmitter_can_be_ignored(seed):
    assert_not_behind(seed, networks=True)


@pytest.mark.parametrize("seed", [360, 1869, 4348, 5619, 5787, 10659])
def test_limits_are_kept_in_more_than_one_way(seed):
    assert_not_behind(seed, networks=True)


@pytest.mark.parametrize("seed", [820, 1853, 3066, 3951, 4040, 4755, 5143])
def test_several_streams_are_sent_where_beams_fall_short(seed):
    solution = assert_not_behind(seed, networks=True)
    assert solution.beams is None
    assert rb.solve(solution.problem, "ascent:fallback=false").beams is not None


def test_one_transmitter_with_no_limits_always_gets_beams():
    problem = hard_problem(10544).problem
    solution = rb.solve(problem)
    assert solution.beams is not None
    assert rb.solve(problem, BRB, backend="dense").utility > solution.utility


@pytest.mark.parametrize("seed", [3184, 4585])
def test_the_result_is_never_below_the_start(seed):
    problem = hard_problem(seed, networks=True).problem
    start = rb.solve(problem, "sca", backend="dense")
    assert rb.solve(problem, start=start.beams).utility >= start.utility * (1 - 1e-9)

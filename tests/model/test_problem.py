import pickle

import attrs
import numpy as np
import pytest

import robust_bf as rb
from support import assert_within_limits, channel, paper_problem

ALGORITHMS = [entry.name for entry in rb.registered("algorithm") if entry.provider == "robust-bf"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"channel": [[1, np.nan]]}, r"channel holds NaN at index \(0, 1\)"),
        ({"channel": [1, 2]}, r"shape \(2,\).*channel\[None\]"),
        ({"channel": np.ones((3, 2, 4))}, "one Problem for each sample"),
        ({"channel": [[1, 2], [3]]}, "not a regular array"),
        ({"channel": np.ones((0, 4))}, "channel is"),
        ({"channel": 1e30 * np.ones((2, 4))}, "matching units"),
        ({"power": -1}, "power is -1.*positive"),
        ({"power": [10, 20]}, "one real number"),
        ({"power": None}, "no power limit"),
        ({"noise": 0}, "noise is 0.*positive"),
        ({"noise": [1, 2, 3]}, "noise has 3 values.*2 users"),
        ({"antenna_power": [1, 2]}, "antenna_power has 2 values.*4 antennas"),
        ({"min_rates": -1}, "min_rates is -1"),
        ({"uncertainty": "sphere"}, "needs the option radius"),
        ({"uncertainty": "sphere:radius=-1"}, "radius is -1"),
        ({"uncertainty": "sphere:radius=[1,2,3]"}, "radius has 3 values"),
        ({"uncertainty": "sphere:radius=1,relative=maybe"}, "true or false"),
        ({"uncertainty": "sphere:radios=1"}, "Did you mean 'radius'"),
        ({"uncertainty": 0.1}, "Give a name"),
        ({"utility": "sumrate"}, "Did you mean 'sum-rate'"),
        ({"utility": "sum-rate:weights=1,3"}, "list in brackets"),
        ({"utility": "sum-rate:weights=[1,2,3]"}, "weights has 3 values"),
        ({"utility": "max-min:weights=[0,0]"}, "all zero"),
        ({"utility": "alpha-fair:alpha=-1"}, "alpha is -1"),
    ],
)
def test_bad_input_names_the_cause(change, message):
    with pytest.raises(rb.InputError, match=message) as raised:
        rb.Problem(**{"channel": channel(0), "power": 1, "noise": 1} | change)
    assert isinstance(raised.value, ValueError)


def test_a_problem_is_a_frozen_copy():
    rows = channel(0)
    problem = rb.Problem(rows, 1, noise=1)
    rows[:] = 0
    assert problem.channel.all()
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        problem.power = 2
    with pytest.raises(ValueError, match="read-only"):
        problem.channel[0, 0] = 0


def test_solutions_and_errors_pickle():
    solution = rb.solve(paper_problem(0))
    assert rb.solve(pickle.loads(pickle.dumps(solution)).problem).utility == solution.utility
    assert pickle.loads(pickle.dumps(rb.InfeasibleError("no", 0.5))).fraction == 0.5


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("utility", ["sum-rate", "proportional-fair", "max-min", np.prod])
def test_an_unreachable_user_gets_a_notice_and_the_others_are_served(algorithm, utility):
    problem = paper_problem(1, [0.05, 9, 0.05], users=3, utility=utility)
    try:
        solution = rb.solve(problem, algorithm, backend="dense")
    except rb.DeclinedError:
        assert algorithm in ("bisection", "sca", "sdr")
        return
    assert solution.rates[1] == 0
    assert (solution.rates[[0, 2]] > 0).all()
    assert "User 1 gets rate 0" in solution.notices[0]


def test_nobody_reachable():
    solution = rb.solve(paper_problem(0, 9))
    assert (solution.utility, solution.power, len(solution.notices)) == (0, 0, 2)


@pytest.mark.parametrize("algorithm", ["auto", "wcum", "sca", "brb", "mrt", "zf", "wmmse", "nominal"])
def test_one_user_gets_the_matched_beam(algorithm):
    problem = paper_problem(0, 0.3, users=1)
    best = np.log2(1 + 1000 * (np.linalg.norm(problem.channel) - 0.3) ** 2)
    assert rb.solve(problem, algorithm).utility == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("rows", [channel(0, 3, 1), channel(0, 1, 3).repeat(2, axis=0)], ids=["one antenna", "twins"])
def test_users_who_cannot_be_told_apart_leave_the_strongest_alone(rows):
    solution = rb.solve(rb.Problem(rows, 10, noise=0.1, uncertainty="sphere:radius=0.1"))
    assert solution.utility == pytest.approx(np.log2(1 + 100 * (np.linalg.norm(rows, axis=1).max() - 0.1) ** 2))


@pytest.mark.parametrize("rows", [channel(2, 3, 2), channel(3, 2, 3).real], ids=["crowded", "real"])
@pytest.mark.parametrize("utility", ["sum-rate", "proportional-fair", "max-min"])
def test_crowded_and_real_channels(rows, utility):
    solution = rb.solve(rb.Problem(rows, 10, noise=0.1, uncertainty="sphere:radius=0.05", utility=utility))
    assert_within_limits(solution)
    assert rb.certify(solution, gap=0.02, backend="dense").gap < 0.025

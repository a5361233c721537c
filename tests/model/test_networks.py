"""Several transmitters."""

import numpy as np
import pytest

import robust_bf as rb
from support import NETWORKS, channel, dual_rates, each_case, problem_of, rayleigh_problem

CELLS = rb.Network([3, 2], [4, 6], [0, 1, [0, 1]])


def assert_keeps(network, solution):
    assert not solution.streams[~network.support(*solution.problem.channel.shape)].any()
    assert (solution.transmitter_powers <= network.power).all()


@each_case(NETWORKS)
def test_the_default_reaches_the_best_known_design(case):
    solution = rb.solve(problem_of(case))
    assert solution.utility >= 0.998 * case["lower"]
    assert_keeps(solution.problem.network, solution)


def test_the_rates_are_true():
    solution = rb.solve(rayleigh_problem(0, 3, 5, network=CELLS, uncertainty="sphere:radius=0.1"))
    truth = dual_rates(solution.problem.channel, solution.covariances, 0.1, 0.1)
    assert solution.rates == pytest.approx(truth, abs=1e-6)


def test_cells_that_do_not_hear_each_other_are_separate_problems():
    rows = np.kron(np.eye(2), np.ones((2, 3))) * channel(0, 4, 6)
    network = rb.Network([3, 3], [2, 7], [0, 0, 1, 1])
    apart = [rb.solve(rb.Problem(rows[2 * i : 2 * i + 2], network.power[i], noise=0.1)).utility for i in (0, 1)]
    assert rb.solve(rb.Problem(rows, noise=0.1, network=network)).utility == pytest.approx(sum(apart), rel=1e-4)


def test_joint_transmission_to_one_user_adds_the_amplitudes():
    rows = channel(0, 1, 5)
    solution = rb.solve(rb.Problem(rows, noise=1, network=rb.Network([3, 2], [4, 9])))
    amplitude = 2 * np.linalg.norm(rows[0, :3]) + 3 * np.linalg.norm(rows[0, 3:])
    assert solution.sinr == pytest.approx(amplitude**2, rel=1e-4)


def test_two_links_are_each_on_or_off():
    """Gjendemsjø, Gesbert, Øien and Kiani (2008) show that for the sum rate."""
    for draw in range(10):
        gains = np.abs(channel(draw, 2, 2)) ** 2
        corners = np.array([[1, 0], [0, 1], [1, 1]])
        signal = corners * gains.diagonal()
        best = np.log2(1 + signal / (corners @ gains.T - signal + 0.3)).sum(axis=1).max()
        problem = rb.Problem(gains**0.5, noise=0.3, network=rb.Network([1, 1], 1, [0, 1]))
        assert rb.solve(problem).utility == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("draw", range(3))
def test_the_span_loses_nothing_for_users_of_several_transmitters(draw):
    network = rb.Network([6, 5], [4, 6], [0, [0, 1], [0, 1]])
    spheres = rb.uncertainty("sphere", radius=0.4)
    on_the_antennas = rb.uncertainty("ellipsoid", radius=0.4, covariance=np.diag([1 - 1e-9, *[1] * 10]))
    in_span, whole = (
        rb.solve(rayleigh_problem(draw, 3, 11, network=network, uncertainty=errors, utility="max-min"))
        for errors in (spheres, on_the_antennas)
    )
    assert in_span.utility >= whole.upper_bound - 2e-3


@pytest.mark.parametrize(
    "options",
    [
        {"power": 5},
        {"antenna_power": 1.5},
        {"min_rates": [1, 1, 0.5]},
        {"utility": lambda rates: np.sqrt(rates).sum()},
        {"uncertainty": rb.uncertainty("gaussian", variance=1e-3 * np.abs(channel(5, 3, 5)))},
        {"uncertainty": "outage:variance=0.002"},
        {"scheme": "rate-splitting"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_it_combines_with_everything(options):
    solution = rb.solve(rayleigh_problem(0, 3, 5, network=CELLS, **options))
    assert_keeps(CELLS, solution)
    assert solution.utility > 0
    assert not rb.evaluate(solution.problem, solution.beams, common_beam=solution.common_beam).notices


@pytest.mark.parametrize("off", [{"network": rb.Network([3, 2], [10, 0])}, {"antenna_power": [10, 10, 10, 0, 0]}])
def test_what_has_no_power_is_off(off):
    rows, words = channel(0, 2, 5), {"noise": 0.1, "uncertainty": "sphere:radius=0.1"}
    solution = rb.solve(rb.Problem(rows, 10, **words, **off))
    assert not solution.beams[3:].any()
    assert solution.utility == pytest.approx(rb.solve(rb.Problem(rows[:, :3], 10, **words)).utility, rel=1e-4)


def test_transmitters_may_be_numbered_in_floats():
    assert rb.Network([3, 2], 1, np.array([0.0, 1.0])).serving == ((0,), (1,))


def test_a_beam_on_the_wrong_transmitter_gets_a_notice():
    report = rb.evaluate(rayleigh_problem(0, 3, 5, network=CELLS), 0.1 * channel(1, 5, 3))
    assert "does not serve" in report.notices[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([3, 3], 1), "add up to 6, but the channel has 5"),
        (([3, 2], 1, [0, 1, 2]), "user 2 the transmitter 2"),
        (([3, 2], 1, [0, [], 1]), "Nobody serves user 1"),
        (([3, 2], 1, [0, 1]), "serving has 2 entries"),
        (([3, 2], [1, 2, 3]), "3 values"),
        (([3, 2], -1), "power"),
        (([2, 2, 1], 1, np.eye(3, dtype=int)), "flatnonzero"),
        (([2, 2, 1], 1, np.eye(3, dtype=bool)), "flatnonzero"),
        (([3, 2], 1, [0, 0.5, 1]), "0.5 for user 1"),
    ],
)
def test_a_bad_network_names_the_cause(arguments, cause):
    with pytest.raises(rb.InputError, match=cause):
        rayleigh_problem(0, 3, 5, network=rb.Network(*arguments))

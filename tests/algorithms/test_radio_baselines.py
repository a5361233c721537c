"""The baselines for several receive antennas, subcarriers and multicast, against closed forms and general solvers."""

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import brentq, minimize

import robust_bf as rb
from support import Failing, channel

LINEAR = ["mrt", "zf", "rzf"]
RADIO = [*LINEAR, "block-diagonalisation", "wmmse:max_iterations=20"]
CELLS = rb.Network([5, 5], [3, 8], [0, [0, 1], 1])


def capacity(gains, power):
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() - power, 0, power + (1 / gains).max())
    return np.log2(np.maximum(level * gains, 1)).sum()


def wideband(draw, subcarriers, rows, antennas):
    return channel(draw, subcarriers * rows, antennas).reshape(subcarriers, rows, antennas)


@pytest.mark.parametrize("cancel", [True, False])
@pytest.mark.parametrize("algorithm", ["wmmse:tolerance=1e-10", "block-diagonalisation"])
def test_one_user_gets_the_water_filling_capacity_of_all_subcarriers(algorithm, cancel):
    rows = wideband(0, 4, 3, 4)
    problem = rb.Problem(rows, 5, noise=1, subcarriers=4, receivers=rb.Receivers(3, cancel=cancel))
    gains = np.linalg.svd(rows, compute_uv=False).ravel() ** 2
    assert rb.solve(problem, algorithm).utility == pytest.approx(capacity(gains, 5) / 4, abs=1e-6)


def test_block_diagonalisation_fills_each_users_null_space():
    rows, blocks = channel(1, 6, 7), np.split(np.arange(6), [2, 3])
    solution = rb.solve(
        rb.Problem(rows, 10, noise=1, receivers=rb.Receivers([2, 1, 3], [2, 1, 2])), "block-diagonalisation"
    )
    free = [rows[block] @ null_space(np.delete(rows, block, axis=0)) for block in blocks]
    gains = np.concatenate([np.linalg.svd(each, compute_uv=False)[:2] ** 2 for each in free])
    assert solution.utility == pytest.approx(capacity(gains, 10))
    assert rows[:2] @ solution.beams[:, 2:] == pytest.approx(0)


def test_block_diagonalisation_says_who_has_no_null_space():
    with pytest.raises(rb.DeclinedError, match=r"user 0 no null space.*'rzf'"):
        rb.solve(rb.Problem(channel(1, 6, 4), 10, noise=1, receivers=rb.Receivers(2)), "block-diagonalisation")


@pytest.mark.parametrize("network", [None, rb.Network([2, 2], [3, 8], [0, [0, 1]])])
@pytest.mark.parametrize(("subcarriers", "subband"), [(1, 1), (3, 2)])
def test_wmmse_climbs_to_a_local_optimum_of_the_log_determinant_rates(network, subcarriers, subband):
    rows, weights = wideband(2, subcarriers, 3, 4), np.array([1, 1.5])
    words = {"receivers": rb.Receivers([2, 1]), "subcarriers": subcarriers, "subband": subband, "network": network}
    problem = rb.Problem(rows, 6, noise=1, utility=rb.utility("sum-rate", weights=weights), **words)
    solution = rb.solve(problem, "wmmse:tolerance=1e-9,extrapolate=true")
    assert (np.diff([step.utility for step in solution.history]) > -1e-7).all()
    support = np.ones((4, 3)) if network is None else network.support(2, 4)[:, [0, 0, 1]]

    def beams_of(parts):
        return (parts.view(complex).reshape(-1, 4, 3) * support)[np.arange(subcarriers) // subband]

    def utility(parts):
        def log_det(received):
            return np.linalg.slogdet(np.eye(received.shape[1]) + received @ received.conj().mT)[1].mean() / np.log(2)

        first, second = np.split(rows @ beams_of(parts), [2], axis=1)
        return weights @ [log_det(first) - log_det(first[..., 2:]), log_det(second) - log_det(second[..., :2])]

    def room(parts):
        sent = (np.abs(beams_of(parts)) ** 2).sum(axis=(0, 2)).reshape(2, 2).sum(axis=1)
        return np.append([] if network is None else network.power - sent, 6 - sent.sum())

    start = solution.beams[::subband].ravel().view(float)
    polished = minimize(lambda parts: -utility(parts), start, constraints={"type": "ineq", "fun": room}, tol=1e-9)
    assert solution.utility == pytest.approx(-polished.fun, abs=1e-4)


@pytest.mark.parametrize("algorithm", LINEAR)
@pytest.mark.parametrize("network", [None, CELLS])
def test_a_linear_baseline_designs_each_subcarrier_with_its_share_of_the_power(algorithm, network):
    rows = wideband(3, 2, 3, 10)
    beams = rb.solve(rb.Problem(rows[[0, 0]], 8, noise=1, subcarriers=2, network=network), algorithm).beams
    alone = rb.solve(rb.Problem(rows[0], 8, noise=2, network=network), algorithm).beams
    assert beams[0] == pytest.approx(alone / 2**0.5)


@pytest.mark.parametrize("algorithm", RADIO)
@pytest.mark.parametrize("network", [None, CELLS])
@pytest.mark.parametrize("noise", [1e2, 1e-10])
def test_a_blocked_user_and_a_short_last_subband_are_no_trouble(algorithm, network, noise):
    rows = wideband(4, 3, 4, 10)
    rows[:, 3] = rows[0, :2] = 0
    words = {"receivers": rb.Receivers([2, 1, 1]), "subcarriers": 3, "subband": 2, "network": network}
    solution = rb.solve(
        rb.Problem(rows, 8, noise=noise, uncertainty="sphere:radius=0.01,relative=true", **words), algorithm
    )
    assert solution.utility > 0 == solution.rates[2]
    assert np.array_equal(solution.beams[0], solution.beams[1])


@pytest.mark.parametrize("algorithm", [*RADIO, "greedy-zf", "nominal"])
@pytest.mark.parametrize("errors", ["average:variance=0.05", "links:radius=0.1"])
def test_a_baseline_sends_the_same_under_any_errors(algorithm, errors):
    exact = rb.Problem(channel(5, 3, 10), noise=1, network=CELLS)
    solution, trusting = rb.solve(exact.replace(uncertainty=errors), algorithm), rb.solve(exact, algorithm)
    assert solution.beams == pytest.approx(trusting.beams)
    assert solution.rates == pytest.approx(rb.evaluate(solution.problem, trusting.beams).rates)
    assert solution.utility < trusting.utility


@pytest.mark.parametrize("algorithm", [*LINEAR, "greedy-zf", "block-diagonalisation"])
def test_a_baseline_says_that_it_has_no_use_for_a_start(algorithm):
    problem = rb.Problem(channel(0, 2, 4), 1, noise=1)
    assert "start was not used" in rb.solve(problem, algorithm, start=np.ones((4, 2))).notices[0]
    assert not rb.solve(problem, algorithm).notices


def test_wmmse_goes_on_from_a_start():
    problem = rb.Problem(channel(0, 6, 4), 100, noise=1)
    converged = rb.solve(problem, "wmmse")
    assert rb.solve(problem, "wmmse:max_iterations=2").utility < converged.utility - 0.1
    assert rb.solve(problem, "wmmse:max_iterations=2", start=converged.beams).utility >= converged.utility - 1e-9


def multicast(rows, groups, **options):
    options = {"power": 10, "noise": 0.1, "uncertainty": "sphere:radius=0.1", "utility": "max-min"} | options
    return rb.Problem(rows, scheme=rb.scheme("multicast", groups=groups), **options)


def test_orthogonal_users_have_the_closed_form_bound_and_reach_it():
    gains = np.array([1.0, 2.0, 0.5])
    solution = rb.solve(multicast(np.eye(3, 5) * gains[:, None], [0] * 3, uncertainty=None), "sdr", backend="dense")
    best = np.log2(1 + 100 / (gains**-2).sum())
    assert best <= solution.upper_bound <= best + 1e-4
    assert best - 0.3 < solution.utility <= best


def test_with_a_group_for_each_user_the_relaxation_is_max_min_beamforming():
    problem = multicast(channel(6, 3, 4), [0, 1, 2], utility="max-min:weights=[1,2,1]")
    solution, best = rb.solve(problem, "sdr", backend="dense"), rb.solve(problem.replace(scheme="plain")).utility
    assert best <= solution.upper_bound <= 1.003 * best
    assert solution.utility >= 0.995 * best


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"antenna_power": [1, 2, 3, 9]},
        {"network": rb.Network([2, 2], [1, 4], [0, 1])},
        {"uncertainty": rb.uncertainty("ellipsoid", covariance=np.diag([1, 0.5, 0.1, 0]), radius=0.3)},
        {"utility": "sum-rate", "min_rates": 0.05},
    ],
)
def test_certify_bounds_one_group_and_for_two_users_a_beam_nears_the_bound(options):
    problem = multicast(channel(7, 2, 4), [0, 0], **options)
    proof = rb.certify(rb.evaluate(problem, np.full((4, 1), 0.5)), backend="dense")
    assert proof.utility < proof.best.utility <= proof.upper_bound < 1.01 * proof.best.utility


def test_the_bound_survives_a_solver_that_fails():
    problem = multicast(channel(8, 6, 3), [0] * 6)
    failed, solved = (rb.solve(problem, "sdr:draws=50", backend=backend) for backend in (Failing(), "dense"))
    assert failed.status is rb.Status.SOLVER_FAILED
    assert 0 < failed.utility < solved.upper_bound < failed.upper_bound


def test_the_relaxation_proves_a_common_rate_out_of_reach():
    with pytest.raises(rb.InfeasibleError):
        rb.solve(multicast(channel(8, 6, 3), [0] * 6, min_rates=9), "sdr:draws=10", backend="dense")


@pytest.mark.parametrize(
    ("change", "reason"), [({"scheme": "noma"}, "multicast alone"), ({"utility": "sum-rate"}, "max-min alone")]
)
def test_the_relaxation_declines_what_it_does_not_bound(change, reason):
    with pytest.raises(rb.DeclinedError, match=reason):
        rb.solve(multicast(channel(8, 4, 3), [0, 0, 1, 1]).replace(**change), "sdr")

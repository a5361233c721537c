"""The baselines against their definitions, written out plainly here."""

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

import robust_bf as rb
from robust_bf import kernels
from robust_bf_plugins.algorithms.water_filling import fill_one_limit, fill_several_limits
from support import NETWORKS, channel, each_case, problem_of

BASELINES = ["mrt", "zf", "rzf", "greedy-zf", "wmmse"]
CELLS = rb.Network([4, 4], [3, 8], [0, 0, 1])
CLUSTERS = rb.Network([3, 2, 3], [3, 8, 1], [[0, 1], [1, 2], [0, 2], [0, 1, 2]])


def support_of(network, users):
    owner = np.repeat(np.arange(len(network.antennas)), network.antennas)
    serving = network.serving or [range(len(network.antennas))] * users
    return np.array([np.isin(owner, list(transmitters)) for transmitters in serving]).T, owner


def best_powers(gains, weights, usage):
    """The weighted sum rate of water-filling under usage @ p ≤ 1, by a general solver."""
    found = minimize(
        lambda powers: -weights @ np.log2(1 + gains * powers),
        np.full(len(gains), 0.1 / usage.sum()),
        jac=lambda powers: -weights * gains / (1 + gains * powers) / np.log(2),
        method="SLSQP",
        bounds=[(0, None)] * len(gains),
        constraints={"type": "ineq", "fun": lambda powers: 1 - usage @ powers},
        tol=1e-12,
    )
    return -found.fun


def plain_greedy_zf(rows, weights, support, limits):
    def value(subset):
        beams = np.zeros((rows.shape[1], len(subset)), complex)
        for place, user in enumerate(subset):
            own = rows[:, support[:, user]]
            free = null_space(own[[other for other in subset if other != user]]) if len(subset) > 1 else None
            beams[support[:, user], place] = own[user].conj() if free is None else free @ (own[user] @ free).conj()
        lengths = np.linalg.norm(beams, axis=0)
        served = lengths > 1e-9
        usage = limits @ np.abs(beams[:, served] / lengths[served]) ** 2
        return best_powers(lengths[served] ** 2, weights[subset][served], usage) if served.any() else 0

    chosen, reached = [], 0
    while len(chosen) < len(rows):
        best, user = max((value([*chosen, user]), user) for user in range(len(rows)) if user not in chosen)
        if best <= reached + 1e-7:
            break
        chosen, reached = [*chosen, user], best
    return reached


@pytest.mark.parametrize("draw", range(6))
def test_greedy_zf_is_the_greedy_search_written_plainly(draw):
    rows, weights, power = channel(draw, 7, 4), 1 + np.arange(7) % (1 + draw % 3), 10.0 ** (draw % 3)
    solution = rb.solve(rb.Problem(rows, power, noise=1, utility=rb.utility("sum-rate", weights=weights)), "greedy-zf")
    expected = plain_greedy_zf(rows, weights, np.ones((4, 7), bool), np.full((1, 4), 1 / power))
    assert weights @ solution.rates == pytest.approx(expected, rel=1e-6)
    assert solution.history[-1].utility == pytest.approx(solution.utility)


@pytest.mark.parametrize("total", [None, 6])
@pytest.mark.parametrize(
    ("network", "users"),
    [(CLUSTERS, 4), (rb.Network([2, 3], [3, 8], [0, 0, 1, 1, 1]), 5), (rb.Network([2, 2], [1, 9]), 6)],
)
def test_greedy_zf_in_a_network(network, users, total):
    support, owner = support_of(network, users)
    rows = channel(users, users, len(owner))
    limits = (owner == np.arange(owner.max() + 1)[:, None]) / network.power[:, None]
    limits = np.vstack([limits, np.full(len(owner), 1 / (total or np.inf))])
    solution = rb.solve(rb.Problem(rows, total, noise=1, network=network), "greedy-zf")
    assert solution.rates.sum() == pytest.approx(plain_greedy_zf(rows, np.ones(users), support, limits), rel=1e-6)


def test_greedy_zf_serves_one_of_two_equal_users():
    solution = rb.solve(rb.Problem([[2, 0], [2, 0], [0, 1]], 2, noise=1), "greedy-zf")
    assert solution.user_powers == pytest.approx([1.375, 0, 0.625])


@pytest.mark.parametrize("snr", [1e-12, 1e-2, 1, 1e8])
def test_the_two_water_fillings_agree(snr):
    rng = np.random.default_rng(0)
    gains, weights = snr * 10 ** rng.uniform(-3, 1, (50, 6)), rng.integers(0, 4, (50, 6)) + np.eye(1, 6)
    gains[:, 5] = 0
    exact, iterated = fill_one_limit(gains, weights), fill_several_limits(gains, weights, np.ones((50, 1, 6)))
    assert exact.sum(axis=1) == pytest.approx(1)
    assert iterated == pytest.approx(exact, abs=1e-5)


def test_the_linear_baselines_in_coordinated_cells():
    rows = channel(0, 3, 8)
    problem = rb.Problem(rows, noise=0.5, network=CELLS)
    for user, (own, power) in enumerate([(slice(4), 1.5), (slice(4), 1.5), (slice(4, 8), 8)]):
        seen = rows[:, own]
        formulas = {
            "mrt": seen[user].conj(),
            "zf": np.linalg.pinv(seen)[:, user],
            "rzf": np.linalg.solve(seen.conj().T @ seen + 0.5 / power * np.eye(4), seen[user].conj()),
        }
        for name, beam in formulas.items():
            assert rb.solve(problem, name).beams[own, user] == pytest.approx(beam / np.linalg.norm(beam) * power**0.5)


def test_joint_transmission_keeps_the_nulls_and_mrt_uses_every_transmitter():
    problem = rb.Problem(channel(0, 4, 8), noise=0.5, network=CLUSTERS)
    nulling = rb.solve(problem, "zf")
    received = problem.channel @ nulling.beams
    assert received == pytest.approx(np.diag(received.diagonal()), abs=1e-12)
    assert (nulling.transmitter_powers / CLUSTERS.power).max() == pytest.approx(1)
    assert rb.solve(problem, "mrt").transmitter_powers == pytest.approx(CLUSTERS.power)


def test_zf_needs_to_null_only_those_who_hear_it():
    network = rb.Network([1, 2], [1, 1], [0, 1])
    assert rb.solve(rb.Problem([[1, 1, 0], [0, 1, 1]], noise=1, network=network), "zf").rates == pytest.approx([1, 1])
    with pytest.raises(rb.DeclinedError, match=r"user 0 cannot null.*'rzf'"):
        rb.solve(rb.Problem([[1, 1, 0], [0.1, 1, 1]], noise=1, network=network), "zf")


@each_case(NETWORKS)
@pytest.mark.parametrize("algorithm", ["mrt", "rzf", "greedy-zf", "wmmse:max_iterations=30"])
def test_beams_stay_on_their_transmitters(algorithm, case):
    solution = rb.solve(problem_of(case), algorithm)
    support, owner = support_of(solution.problem.network, len(case["channel"]))
    assert not solution.beams[~support].any()
    assert (np.bincount(owner, (np.abs(solution.beams) ** 2).sum(axis=1)) <= case["transmitter_power"]).all()
    assert solution.rates.any()


@pytest.mark.parametrize("total", [None, 6])
@pytest.mark.parametrize(("network", "users"), [(CELLS, 3), (CLUSTERS, 4), (rb.Network([4, 4], [1, 9]), 3)])
def test_wmmse_climbs_to_a_local_optimum_of_a_network(network, users, total):
    problem = rb.Problem(channel(1, users, 8), total, noise=1, network=network)
    solution = rb.solve(problem, "wmmse:tolerance=1e-9")
    assert (np.diff([step.utility for step in solution.history]) > -1e-7).all()
    support, owner = support_of(network, users)

    def beams_of(parts):
        return (parts.reshape(8, users, 2) @ [1, 1j]) * support

    def sum_rate(parts):
        received = np.abs(problem.channel @ beams_of(parts)) ** 2
        return np.log2((1 + received.sum(axis=1)) / (1 + received.sum(axis=1) - received.diagonal())).sum()

    def room(parts):
        sent = np.bincount(owner, (np.abs(beams_of(parts)) ** 2).sum(axis=1))
        return np.append(network.power - sent, (total or 99) - sent.sum())

    start = np.stack([solution.beams.real, solution.beams.imag], axis=-1).ravel()
    polished = minimize(lambda parts: -sum_rate(parts), start, constraints={"type": "ineq", "fun": room}, tol=1e-10)
    assert solution.rates.sum() == pytest.approx(-polished.fun, abs=1e-4)


@pytest.mark.parametrize("noise", [1e2, 1e-4, 1e-8])
@pytest.mark.parametrize("total", [None, 6])
def test_wmmse_never_falls_in_a_network_with_links_far_apart(noise, total):
    gains = np.repeat(10 ** np.random.default_rng(0).uniform(-2, 0, (4, 3)), CLUSTERS.antennas, axis=1)
    problem = rb.Problem(gains * channel(2, 4, 8), total, noise=noise, network=CLUSTERS)
    solution = rb.solve(problem, "wmmse:max_iterations=30")
    assert (np.diff([step.utility for step in solution.history]) > -1e-6).all()
    assert solution.utility >= rb.solve(problem, "rzf").utility


@pytest.mark.parametrize("algorithm", BASELINES)
def test_upper_limits_are_kept_and_lower_ones_declined(algorithm):
    row = channel(9, 1, 8)[0]
    guard = rb.limit("interference", channel=row, level=0.1, uncertainty="sphere:radius=0.2")
    beams = rb.solve(rb.Problem(channel(0, 3, 8), noise=1, network=CELLS, limits=[guard]), algorithm).beams
    errors = channel(5, 2000, 8)
    received = np.abs((row + 0.2 * errors / np.linalg.norm(errors, axis=1, keepdims=True)) @ beams) ** 2
    assert 0.08 < received.sum(axis=1).max() <= 0.1
    light = rb.limit("illumination", channel=row, level=1)
    with pytest.raises(rb.DeclinedError, match="lower limit"):
        rb.solve(rb.Problem(channel(0, 3, 8), 1, noise=1, limits=[light]), algorithm)


@pytest.mark.parametrize("algorithm", [*BASELINES, "wcum", "sca"])
def test_forty_thousand_users_are_declined_and_sent_to_no_baseline(algorithm):
    with pytest.raises(rb.DeclinedError) as declined:
        rb.solve(rb.Problem(channel(0, 40_000, 2), 1, noise=1, uncertainty="sphere:radius=0.01"), algorithm)
    assert not any(f"'{name}'" in str(declined.value) for name in BASELINES)


@pytest.mark.parametrize(("network", "noise"), [(None, 0.1), (rb.Network([4, 4], [5, 5], [0, 1] * 4), 0.01)])
def test_wmmse_survives_beams_that_fade_to_nothing(network, noise):
    errors = "sphere:radius=0.05,relative=true"
    problem = rb.Problem(channel(10, 8, 8), 10, noise=noise, uncertainty=errors, network=network)
    solution = rb.solve(
        problem, "wmmse" if network is None else "wmmse:tolerance=1e-13,max_iterations=200,extrapolate=false"
    )
    lost = np.abs(solution.beams).max(axis=0) < 1e-100
    assert lost.any()
    assert solution.rates[lost] == pytest.approx(0)
    assert solution.rates[~lost].all()


@pytest.mark.parametrize(
    ("algorithm", "size", "limit"),
    [pytest.param("wmmse", 1025, "1,024", marks=pytest.mark.slow), ("mrt", 1184, "1,400,000")],
)
def test_a_size_just_past_the_documented_limit_is_declined(algorithm, size, limit):
    with pytest.raises(rb.DeclinedError, match=limit):
        rb.solve(rb.Problem(np.eye(size), 1, noise=1, uncertainty="sphere:radius=0.01"), algorithm)


@pytest.mark.parametrize(
    ("users", "rank", "antennas"), [(110, 110, 130), (60, 60, 400), (60, 9, 400), (130, 110, 110), (120, 7, 120)]
)
def test_a_large_span_is_as_small_as_the_rank_allows(users, rank, antennas):
    rows = channel(0, users, rank) @ channel(1, rank, antennas) * np.geomspace(1, 1e-30, users)[:, None]
    coordinates, basis = kernels.subspace.span_of(rows)
    assert basis @ basis.conj().T == pytest.approx(np.eye(rank), abs=1e-12)
    assert (np.linalg.norm(coordinates @ basis - rows, axis=1) < 1e-11 * np.linalg.norm(rows, axis=1)).all()

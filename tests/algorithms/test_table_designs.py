"""The default on every table but the plain one: against the best designs known, closed forms and simpler problems."""

import itertools

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.optimize import brentq, minimize_scalar

import robust_bf as rb
from hard_problems import hard_problem
from robust_bf.model.fading import rayleigh
from support import channel, each_case, rayleigh_problem
from table_cases import FILES, cases_of, table_problem

BALL = "sphere:radius=0.1"


@each_case([case for name in FILES for case in cases_of(name)])
def test_the_default_reaches_the_best_known_design(case):
    solution = rb.solve(table_problem(case))
    assert solution.utility >= (0.99 if "elements" in case else 0.998) * case["lower"]
    assert solution.power <= case["power"]
    assert solution.upper_bound is None


def water_filling(gains, power):
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() - power, 0, power + (1 / gains).max())
    return np.log2(np.maximum(level * gains, 1)).sum()


@pytest.mark.parametrize("noise", [20, 0.1, 1e-5])
def test_one_user_with_several_antennas_gets_the_capacity(noise):
    rows = channel(3, 3, 4)
    solution = rb.solve(rb.Problem(rows, 10, noise=noise, receivers=rb.Receivers(3)))
    assert solution.utility == pytest.approx(water_filling(np.linalg.svd(rows)[1] ** 2 / noise, 10), rel=1e-6)


def test_cells_align_interference_as_well_as_the_best_of_fifty_runs_of_wmmse():
    cells = rb.Network([12] * 3, 100, (np.arange(9) // 3).tolist())
    problem = rb.Problem(rayleigh(92, 10, 18, 36), noise=1, network=cells, receivers=rb.Receivers(2, 2))
    assert rb.solve(problem).utility > 0.998 * 81.41  # from random beams; their mean is 7% lower


def test_one_user_on_subcarriers_gets_water_filling_over_its_worst_channels():
    rows = channel(4, 6, 2).reshape(6, 1, 2)
    gains = (np.linalg.norm(rows, axis=(1, 2)) - 0.1) ** 2 / 4
    solution = rb.solve(rb.Problem(rows, 10, noise=4, uncertainty=BALL, subcarriers=6))
    assert solution.utility == pytest.approx(water_filling(gains, 10) / 6, rel=1e-6)


def test_equal_subcarriers_are_one_carrier_whatever_their_subbands():
    single = rayleigh_problem(1, 3, 4)
    wide = single.replace(channel=np.tile(single.channel, (5, 1, 1)), power=50, subcarriers=5, subband=3)
    assert rb.solve(wide).utility == pytest.approx(rb.solve(single).utility, rel=1e-4)


def test_a_subband_does_better_than_its_mean_channel():
    rows = (channel(2, 3, 4) + 0.15 * channel(5, 12, 4).reshape(4, 3, 4)).round(12)
    problem = rb.Problem(rows, 40, noise=0.1, uncertainty=BALL, subcarriers=4, subband=4)
    on_the_mean = rb.solve(rb.Problem(rows.mean(axis=0), 10, noise=0.1, uncertainty=BALL)).beams
    assert rb.solve(problem).utility > rb.evaluate(problem, np.tile(on_the_mean, (4, 1, 1))).utility


def test_subcarriers_give_the_same_design_on_any_number_of_cores(monkeypatch):
    from robust_bf_plugins.algorithms.ascent.tables import cores, settings

    problem = rb.Problem(channel(6, 24, 4).reshape(8, 3, 4), 80, noise=0.1, uncertainty=BALL, subcarriers=8)
    alone = rb.solve(problem)
    monkeypatch.setattr(cores, "_CORES", 3)
    monkeypatch.setattr(settings, "WORK_FOR_A_THREAD", 1.0)
    assert np.array_equal(rb.solve(problem).beams, alone.beams)


@pytest.mark.parametrize("noise", [10, 0.1, 1e-4])
def test_one_user_and_one_eavesdropper_get_the_secrecy_capacity(noise):
    user, spy = channel(7, 2, 3)
    pencil = [np.eye(3) + 10 / noise * np.outer(row.conj(), row) for row in (user, spy)]
    solution = rb.solve(rb.Problem(user[None], 10, noise=noise, eavesdroppers=[rb.Eavesdropper(spy, noise=noise)]))
    assert solution.utility == pytest.approx(np.log2(eigh(*pencil)[0][-1]), rel=1e-6)


def one_group(rows, radius, **words):
    errors, scheme = rb.uncertainty("sphere", radius=radius), rb.scheme("multicast", groups=[0] * len(rows))
    return rb.Problem(rows, 10, noise=0.1, uncertainty=errors, scheme=scheme, utility="max-min", **words)


def test_one_beam_for_orthogonal_users_evens_out_their_margins():
    lengths, radius = np.array([1.0, 2.0, 0.5]), np.array([0.1, 0.4, 0.0])
    margin = brentq(lambda margin: np.linalg.norm((margin + radius) / lengths) - 1, 0, 1)
    solution = rb.solve(one_group(lengths[:, None] * np.linalg.qr(channel(1, 5, 5)).Q[:3], radius))
    assert solution.utility == pytest.approx(np.log2(1 + 100 * margin**2), rel=1e-6)


@pytest.mark.parametrize(("users", "antennas"), [(4, 2), (9, 2), (12, 6), (5, 16)])
def test_one_beam_for_all_is_as_good_as_a_climb_finds(users, antennas):
    problem = one_group(channel(users, users, antennas), 0.05)
    climbed = rb.solve(problem.replace(channel=problem.channel[None], subcarriers=1))
    assert rb.solve(problem).utility >= climbed.utility * (1 - 1e-5)


@pytest.mark.parametrize("networks", [False, True])
def test_a_shared_stream_is_found_where_errors_cancel_most_beams(networks):
    problem = hard_problem(121, networks=networks, scheme="rate-splitting").problem
    shared_alone = rb.solve(problem.replace(scheme=rb.scheme("multicast", groups=[0] * problem.users)))
    assert rb.solve(problem).utility >= 0.998 * shared_alone.utility / problem.users > 0


def test_a_stream_that_serves_nobody_jams_as_a_dedicated_one_would():
    rows, words = channel(111403, 3, 4), {"noise": 0.1, "uncertainty": BALL}
    words["eavesdroppers"] = [rb.Eavesdropper(rows[2], noise=0.1, uncertainty="sphere:radius=0.2")]
    alone = rb.solve(rb.Problem(rows[:1], 10, dedicated_streams=1, **words))
    beside = rb.solve(rb.Problem(rows[:2], 10, utility="sum-rate:weights=[1,0]", **words))
    assert beside.utility == pytest.approx(alone.utility, rel=1e-3)


@pytest.mark.parametrize("circuit_power", [1e-3, 1, 1e4])
def test_one_users_efficiency_is_dinkelbachs(circuit_power):
    row = channel(8, 1, 4)
    gain = (np.linalg.norm(row) - 0.1) ** 2 / 0.1
    best = minimize_scalar(
        lambda x: -np.log2(1 + gain * np.exp(x)) / (np.exp(x) / 0.4 + circuit_power),
        bounds=(-20, np.log(10)),
        options={"xatol": 1e-10},
    )
    utility = rb.utility("energy-efficiency", circuit_power=circuit_power, amplifier_efficiency=0.4)
    solution = rb.solve(rb.Problem(row, 10, noise=0.1, uncertainty=BALL, utility=utility))
    assert (solution.utility, solution.power) == (
        pytest.approx(-best.fun, rel=1e-6),
        pytest.approx(np.exp(best.x), rel=5e-3),
    )


def test_one_user_on_one_antenna_gets_the_phases_that_align_its_paths():
    incident, reflected, direct = channel(1, 20, 1), channel(2, 1, 20), channel(3, 1, 1)
    wall = rb.hardware("surface", incident=incident, reflected=reflected)
    phases = rb.solve(rb.Problem(direct, 10, noise=0.1, uncertainty=BALL, hardware=wall)).settings["phases"]
    assert np.angle(np.exp(1j * phases) * reflected[0] * incident[:, 0] / direct[0, 0]) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("utility", ["sum-rate", "proportional-fair"])
def test_twice_as_many_chains_as_streams_are_fully_digital(utility):
    digital = rayleigh_problem(2, 3, 16, utility=utility)
    hybrid = rb.solve(digital.replace(hardware=rb.hardware("hybrid", chains=6)))
    assert hybrid.utility == pytest.approx(rb.solve(digital).utility, rel=2e-5)


def test_one_bit_phases_are_the_best_of_all():
    wall = rb.hardware("surface", incident=channel(1, 6, 3) / 2, reflected=channel(2, 2, 6), bits=1)
    problem = rayleigh_problem(0, 2, 3, uncertainty=BALL, hardware=wall)
    choices = itertools.product([0, np.pi], repeat=6)
    best = max(rb.solve(problem, settings={"phases": phases}).utility for phases in choices)
    assert rb.solve(problem).utility == pytest.approx(best, rel=1e-4)


@each_case([cases_of("hardware")[index] | {"bits": bits} for index, bits in ((0, 1), (5, 2))])
def test_phases_on_levels_are_at_least_as_good_as_rounding(case):
    problem, step = table_problem(case), 2 * np.pi / 2 ** case["bits"]
    tuned = rb.solve(table_problem(case | {"bits": None})).settings
    if "phases" in tuned:
        rounded = {"phases": np.round(tuned["phases"] / step) * step}
    else:
        rounded = {"analog": np.exp(1j * np.round(np.angle(tuned["analog"]) / step) * step)}
    assert rb.solve(problem).utility >= rb.solve(problem, settings=rounded).utility * (1 - 1e-5)


@pytest.mark.parametrize("serving", [[0, 0, 1, 1], [0, [0, 1], [0, 1], 1]], ids=["cells", "joint"])
def test_links_do_better_than_the_ball_around_them(serving):
    rows = channel(3, 4, 6) * np.repeat([[1, 0.3], [1, 0.5], [0.5, 1], [0.3, 1]], 3, axis=1)
    around = rb.Problem(
        rows, noise=0.01, network=rb.Network([3, 3], 5, serving), uncertainty="sphere:radius=0.15,relative=true"
    )
    links = around.replace(uncertainty="links:radius=0.15,relative=true")
    assert rb.solve(links).utility > rb.evaluate(links, rb.solve(around).beams).utility


@each_case(
    [
        cases_of(name)[index]
        for name, index in (
            ("receivers", 6),
            ("subcarriers", 2),
            ("schemes", 1),
            ("schemes", 4),
            ("secrecy", 3),
            ("average", 3),
        )
    ]
)
def test_least_power_undoes_max_min(case):
    best = rb.solve(table_problem(case))
    least = rb.minimize_power(best.problem.replace(power=40, min_rates=best.utility * np.array(case["weights"])))
    assert least.power == pytest.approx(10, rel=1e-2)
    assert least.power_lower_bound is None


def test_a_ceiling_at_one_setting_of_the_hardware_proves_nothing():
    incident, reflected = channel(1, 64, 2), channel(2, 1, 64)
    wall = rb.hardware("surface", incident=incident, reflected=reflected)
    problem = rb.Problem(np.zeros((1, 2)), 1, noise=1, hardware=wall)
    best = rb.solve(problem).utility
    assert rb.solve(problem.replace(min_rates=0.99 * best)).utility == pytest.approx(best, rel=1e-3)
    with pytest.raises(rb.SolverError, match="may still be feasible"):
        rb.solve(problem.replace(min_rates=1.1 * best))


def test_matrices_beyond_the_memory_are_declined_at_once():
    problem = rayleigh_problem(
        0, 8, 2048, scheme=rb.scheme("multicast", groups=np.arange(8)), antenna_power=0.01, dedicated_streams=1
    )
    with pytest.raises(rb.DeclinedError, match="Take fewer"):
        rb.solve(problem)


def test_the_least_power_that_only_lights_a_target():
    row = channel(1, 1, 6)
    light = rb.limit("illumination", channel=row, level=5, uncertainty="sphere:radius=0.1")
    problem = rb.Problem(channel(0, 4, 6), 10, noise=0.1, min_rates=0, limits=light, dedicated_streams=1)
    assert rb.minimize_power(problem).power == pytest.approx(5 / (np.linalg.norm(row) - 0.1) ** 2, rel=1e-3)

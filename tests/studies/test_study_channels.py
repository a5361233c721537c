"""The laws of a study's channels, against their closed forms, and channels from Python."""

import numpy as np
import pytest
import scipy.stats

import robust_bf as rb
from robust_bf.study import run_study
from robust_bf.study.channels.drawn import Fading
from study_support import SMALL, no_figures, numbers, saved  # noqa: F401
from support import channel

pytestmark = pytest.mark.usefixtures("no_figures")
QUICK = SMALL | {"algorithms": ["mrt"], "sweep": {"radius": [0.1]}}


def drawn(subcarriers=None, **words):
    """Users are independent, so one draw of many shows the law."""
    return Fading.of(0, words, {"subcarriers": subcarriers} if subcarriers else {})[0].channel


def test_a_line_of_sight_is_the_arrays_response():
    found = drawn(users=1, antennas="2x3", rician_factor="200dB", azimuths=30, elevations=-20, spacing=0.4)[0]
    across, up = np.sin(np.radians(30)) * np.cos(np.radians(20)), -np.sin(np.radians(20))
    expected = np.kron(np.exp(0.8j * np.pi * up * np.arange(2)), np.exp(0.8j * np.pi * across * np.arange(3)))
    assert found / found[0] == pytest.approx(expected)


def test_in_a_network_the_positions_give_the_line_of_sight():
    places = {"transmitter_positions": [[0, 0]], "user_positions": [[40, 30]], "height": 120}
    found = drawn(users=1, antennas=2, transmitters=1, rician_factor=1e20, **places)[0]
    assert found[1] / found[0] == pytest.approx(np.exp(1j * np.pi * 30 / 130))


def test_rician_amplitudes_follow_rices_law_and_a_factor_of_zero_is_rayleighs():
    amplitudes = np.abs(drawn(users=600, antennas=2, rician_factor=4)[:, 1])
    assert scipy.stats.kstest(amplitudes, scipy.stats.rice(np.sqrt(8), scale=np.sqrt(0.1)).cdf).pvalue > 0.01
    assert np.array_equal(drawn(users=2, antennas=3, rician_factor=0), channel(0, 2, 3))


@pytest.mark.parametrize(("words", "rays"), [({}, 3), ({"rician_factor": 1}, 4), ({"angle_spread": 0}, 1)])
def test_a_sparse_channel_is_a_sum_of_so_many_rays(words, rays):
    rows = drawn(users=300, antennas=16, paths=3, **words)
    assert np.linalg.matrix_rank(np.lib.stride_tricks.sliding_window_view(rows[0], 8), tol=1e-9) == rays
    assert np.mean(np.abs(rows) ** 2) == pytest.approx(1, abs=0.12)


def test_a_planar_array_is_correlated_along_both_sides():
    rows, side = drawn(users=10_000, antennas=[2, 2], correlation=0.6), [[1, 0.6], [0.6, 1]]
    assert rows.conj().T @ rows / len(rows) == pytest.approx(np.kron(side, side), abs=0.04)


@pytest.mark.parametrize("words", [{}, {"paths": 6}])
def test_a_delay_spread_correlates_subcarriers_as_an_exponential_profile_does(words):
    band = drawn(12, users=300, antennas=4, delay_spread="1us", subcarrier_spacing="30kHz", **words)
    expected = 1 / (1 + 2j * np.pi * 30e3 * 1e-6 * np.arange(12))
    assert (band * band[0].conj()).mean(axis=(1, 2)) == pytest.approx(expected, abs=0.08)


def gaussian(rng, antennas=3):
    return rng.standard_normal((2, antennas, 2)) @ [1, 1j] / np.sqrt(2)


def test_an_array_and_a_function_give_what_the_same_draws_do_and_grow():
    run_study(QUICK, "drawn")
    stack = np.array([channel(draw, 2, 3) for draw in range(6)])
    for folder, channels in (("array", stack), ("function", gaussian)):
        run_study(QUICK | {"channels": channels[:4] if folder == "array" else channels, "draws": 4}, folder)
        run_study(QUICK | {"channels": channels}, folder)
        assert len(saved(folder)) == 6
        utilities = [[float(row["utility"]) for row in numbers(each)[0]] for each in (folder, "drawn")]
        assert utilities[0] == pytest.approx(utilities[1])
    run_study(QUICK | {"channels": lambda rng: 2 * gaussian(rng)}, "function")
    assert len(saved("function")) == 12


def test_a_functions_arguments_are_swept():
    sweep = {"radius": [0.1], "channels.antennas": [2, 8]}
    few, many = run_study(QUICK | {"channels": {"function": gaussian}, "sweep": sweep}, "out")
    assert few["utility_mean"] < many["utility_mean"]


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ({"users": 2, "antennas": [2, 2, 2]}, r"\[rows, columns\]"),
        ({"users": 2, "antennas": 2, "azimuths": [0, 10]}, "Give rician_factor or paths"),
        ({"users": 2, "antennas": 2, "paths": 2, "azimuths": [0, 10, 20]}, "one for each user"),
        ({"users": 2, "antennas": 2, "paths": 2, "correlation": 0.5}, "Keep one"),
        ({"users": 2, "antennas": 2, "rician_factor": -3}, "rician_factor is -3"),
        ({"users": 2, "antennas": 2, "delay_spread": "1us"}, "Give subcarriers"),
        (np.ones((2, 3)), r"Give \(samples, users, antennas\)"),
        (lambda rng: np.random.default_rng().random((2, 3)), "from the generator that it is given"),
        (lambda: 1, "failed on draw 0 with TypeError"),
        (lambda rng: (gaussian(rng), gaussian(rng)), 'Add "truth"'),
    ],
)
def test_bad_channels_are_refused(channels, message):
    with pytest.raises(rb.InputError, match=message):
        run_study(QUICK | {"channels": channels}, "out")

"""Networks, limits, schemes and error models in studies."""

import numpy as np
import pytest

import robust_bf as rb
from robust_bf.study import run_study
from robust_bf.study.planning.plan import Plan
from robust_bf.study.stating.definition import load_study
from study_support import SMALL, no_figures, rows  # noqa: F401
from support import channel

pytestmark = pytest.mark.usefixtures("no_figures")
NETWORK = {
    "draws": 3,
    "algorithms": ["mrt"],
    "channels": {"transmitters": 4, "antennas": 2, "users": 3, "area": 200, "path_loss_db": 15, "shadowing_db": 6},
    "problem": {"transmitter_power": "30dBm", "noise": "-90dBm", "radius": 0},
}
PLACED = {
    "transmitters": 2,
    "antennas": 2,
    "users": 3,
    "transmitter_positions": [[0, 0], [100, 0]],
    "user_positions": [[0, 0], [70, 0], [100, 40]],
    "height": 30,
    "path_loss_exponent": 2,
    "path_loss_db": 10,
}
GAINS = 0.1 / (30**2 + np.array([[0, 100**2], [70**2, 30**2], [100**2 + 40**2, 40**2]]))


def changed(study, **sections):
    return study | {name: study.get(name, {}) | words for name, words in sections.items()}


def cases(study, draws=1, point=0):
    plan = Plan.of(load_study(study))
    return [plan.point(point).case(draw) for draw in range(draws)]


def problem_of(study, point=0):
    return cases(study, point=point)[0].problem()


def test_path_loss_follows_the_distances():
    problem = problem_of(NETWORK | {"channels": PLACED | {"strongest": 1}})
    assert problem.channel == pytest.approx(channel(0, 3, 4) * np.repeat(np.sqrt(GAINS), 2, axis=1))
    assert (problem.network.serving, list(problem.network.power)) == (((0,), (1,), (1,)), [1, 1])


def test_shadowing_has_its_deviation_and_decides_who_serves():
    drawn = cases(NETWORK | {"channels": PLACED | {"shadowing_db": 8, "strongest": 1}}, 400)
    decibels = 10 * np.log10([case.draw.gains / GAINS for case in drawn])
    assert (decibels.mean(), decibels.std()) == pytest.approx((0, 8), abs=0.5)
    for case in drawn[:20]:
        assert np.ravel(case.problem().network.serving).tolist() == case.draw.gains.argmax(axis=1).tolist()


def test_users_are_uniform_around_a_grid_of_transmitters():
    """The mean squared distance from a quarter's centre to a point of the square is 2 (1/12 + 1/16) side²."""
    words = {"users": 4000, "shadowing_db": 0, "path_loss_db": 0, "path_loss_exponent": 2}
    (case,) = cases(changed(NETWORK, channels=words))
    assert (1 / case.draw.gains - 10**2).mean(axis=0) == pytest.approx(2 * (1 / 12 + 1 / 16) * 200**2, rel=0.05)


def test_antennas_are_correlated_within_a_transmitter_only():
    words = {"users": 20_000, "shadowing_db": 0, "path_loss_db": 0, "path_loss_exponent": 0, "correlation": 0.7}
    white = cases(changed(NETWORK, channels=words))[0].draw.channel
    assert white.conj().T @ white / len(white) == pytest.approx(np.kron(np.eye(4), [[1, 0.7], [0.7, 1]]), abs=0.03)


def test_coordination_chooses_the_transmitters_and_keeps_the_draw():
    study = changed(NETWORK, channels={"strongest": 2}, sweep={"coordination": ["none", "beams", "joint"]})
    problems = [problem_of(study, point) for point in range(3)]
    assert [{len(each) for each in problem.network.serving} for problem in problems] == [{1}, {1}, {2}]
    assert np.array_equal(problems[0].channel, problems[2].channel)
    assert problem_of(changed(NETWORK, problem={"coordination": "joint"})).network.serving is None


@pytest.mark.parametrize(
    "errors", [{"radius": [0.01, 0.02, 0.03]}, {"uncertainty": "ellipsoid:covariance=c.npy,radius=0.02"}]
)
def test_cells_without_coordination_design_alone_and_are_judged_together(errors):
    covariance = np.diag([1, 2, 3, 4])
    np.save("c.npy", covariance)
    words = {"transmitter_antennas": [2, 2], "transmitter_power": [1, 4], "serving": [0, 1, 1], "weights": [1, 2, 3]}
    study = NETWORK | {"draws": 1, "algorithms": ["ascent"], "channels": {"users": 3, "antennas": 4}}
    (row,) = run_study(study | {"problem": words | errors | {"noise": 0.1, "coordination": "none"}}, "out")

    def problem(users, antennas, power):
        if "radius" in errors:
            own = rb.uncertainty("sphere", radius=np.array(errors["radius"])[users])
        else:
            own = rb.uncertainty("ellipsoid", covariance=covariance[antennas, antennas], radius=0.02)
        utility = rb.utility("sum-rate", weights=np.array(words["weights"])[users])
        return rb.Problem(channel(0, 3, 4)[users, antennas], power, noise=0.1, uncertainty=own, utility=utility)

    beams = np.zeros((4, 3), complex)
    for users, antennas, power in ((slice(0, 1), slice(0, 2), 1), (slice(1, 3), slice(2, 4), 4)):
        beams[antennas, users] = rb.solve(problem(users, antennas, power), "ascent").beams
    assert row["utility_mean"] == pytest.approx(rb.evaluate(problem(slice(3), slice(4), 5), beams).utility, rel=1e-3)


def test_cells_without_coordination_decline_what_they_share():
    (row,) = run_study(changed(NETWORK, problem={"coordination": "none", "power": 1}), "out")
    assert "cannot handle a limit on the total power" in row["reason"]


def test_snr_sets_each_transmitters_power():
    problem = problem_of(NETWORK | {"problem": {"noise": 1e-9, "snr_db": 90, "radius": 0}})
    assert (problem.power, problem.network.power) == (None, pytest.approx([1] * 4))


def test_a_limits_channel_is_drawn_apart_from_the_users_and_its_level_is_swept():
    limits = [
        {"kind": "interference", "channel": [1, 0, 0], "level": 5},
        {"kind": "interference", "channel": "rayleigh", "rows": 2, "path_loss_db": 20, "radius": 0.01},
    ]
    study = changed(SMALL, problem={"limits": limits}, sweep={"limits": {"1": {"level": ["-20dB", 0.1]}}})
    low, high = ([case.problem() for case in cases(study, 300, point)] for point in (0, 1))
    assert [limit.level for limit in (*low[0].limits, *high[0].limits)] == pytest.approx([5, 0.01, 5, 0.1])
    assert np.array_equal(low[7].limits[1].channel, high[7].limits[1].channel)
    guarded, users = np.array([each.limits[1].channel for each in low]), np.array([each.channel for each in low])
    assert np.array_equal(users[7], channel(7, 2, 3))
    assert (np.abs(guarded) ** 2).mean() == pytest.approx(0.01, rel=0.1)
    assert abs((guarded * users.conj()).mean()) < 0.01


def test_a_limits_receiver_has_a_place_in_a_network():
    limit = {"kind": "interference", "channel": "rayleigh", "rows": 2000, "position": [70, 0], "level": 1}
    problem = problem_of(changed(NETWORK | {"channels": PLACED}, problem={"limits": limit}))
    assert (np.abs(problem.limits[0].channel) ** 2).mean(axis=0) == pytest.approx(np.repeat(GAINS[1], 2), rel=0.1)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"channels": {"strongest": 5}}, "has 4 transmitters"),
        ({"channels": {"user_positions": [[0, 0]]}}, r"3 of \[x, y\]"),
        ({"channels": {"shadowing_db": -1}}, "shadowing_db"),
        ({"problem": {"coordination": "join"}}, "Did you mean 'joint'"),
        ({"problem": {"coordination": "beams", "serving": [0, 1, [2, 3]]}}, "one transmitter for each user"),
        ({"problem": {"transmitter_antennas": [4, 4]}}, "Drop transmitter_antennas"),
        ({"problem": {"relative_variance": 0.1}}, "needs an error model"),
        ({"sweep": {"limits.level": [1, 2]}}, "has 0 limits"),
    ],
)
def test_a_bad_network_is_refused(sections, message):
    with pytest.raises(rb.InputError, match=message):
        run_study(changed(NETWORK, **sections), "out")


def test_a_networks_keys_need_a_network():
    with pytest.raises(rb.InputError, match="Give transmitters too"):
        run_study(changed(SMALL, channels={"area": 100}), "out")
    with pytest.raises(rb.InputError, match="coordination needs a network"):
        run_study(changed(SMALL, problem={"coordination": "none"}), "out")

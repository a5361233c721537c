"""Receivers, subcarriers, schemes, eavesdroppers, hardware and the other error models, as a study states them."""

from pathlib import Path

import numpy as np
import pytest

import robust_bf as rb
from robust_bf.study import run_study
from study_support import no_figures, numbers, rows, saved  # noqa: F401
from support import channel

pytestmark = pytest.mark.usefixtures("no_figures")
SURFACE = {"users": 2, "antennas": 3, "elements": 4}
CELLS = {"users": 4, "antennas": 3, "transmitters": 2, "area": 100, "path_loss_db": -60}


@pytest.fixture(autouse=True)
def seen():
    """The problems given to `matched`, which takes every feature and is quick."""
    problems = []

    @rb.register("matched")
    class Matched(rb.Algorithm):
        handles = frozenset(rb.Feature.__members__.values()) - {rb.Feature.LEAST_POWER, rb.Feature.HARDWARE}

        def run(self, task):
            problems.append(task.problem)
            rows = np.array([carrier.regions.centres for carrier in task.carriers])
            design = rows.conj().swapaxes(1, 2)[..., np.arange(task.table.streams) % rows.shape[1]]
            return rb.Proposal(task.at_full_power(task.confined(design if task.subcarriers else design[0])))

    return problems


def study(problem=(), channels=None, **more):
    words = {"snr_db": 10, "noise": 0.1, "radius": 0.05} | dict(problem)
    words = {key: value for key, value in words.items() if value is not None}
    channels = {"users": 2, "antennas": 4} if channels is None else channels
    return {"draws": 2, "algorithms": ["matched"], "channels": channels, "problem": words} | more


def solved(study, folder="out"):
    summary = run_study(study, folder)
    assert [line["reason"] for line in summary] == [""] * len(summary)
    return summary


def kept(solution):
    """A number that every part of the design goes into."""
    settings = sum(np.abs(each).sum() for each in (solution.settings or {}).values())
    return solution.utility + np.abs(solution.beams).sum() + settings


def test_receive_antennas_and_subcarriers_are_swept(seen):
    sweep = {"receive_antennas": [1, [2, 1]], "subcarriers": [1, 3]}
    channels = {"users": 2, "antennas": 4, "delay_spread": "0ns", "path_loss_db": [0, 100]}
    solved(study(channels=channels, sweep=sweep))
    assert {(each.channel.shape, round(each.power, 9)) for each in seen} == {
        *(((1, 2, 4), 1), ((3, 2, 4), 3), ((1, 3, 4), 1), ((3, 3, 4), 3))
    }
    band = seen[-1].channel
    assert band[0] == pytest.approx(band[2])
    assert (np.abs(band[0]).max(axis=1) > 1e-3).tolist() == [True, True, False]


def test_a_files_axes_give_receivers_and_its_first_subcarriers_are_swept(seen):
    stack = channel(0, 2 * 2 * 2 * 4, 3).reshape(2, 2, 2, 4, 3)
    np.save("h.npy", stack)
    channels = {"file": "h.npy", "axes": "sample,user,receive,antenna,subcarrier"}
    whole = solved(study(channels=channels))[0]
    assert (seen[-1].users, seen[-1].subcarriers) == (2, 3)
    _, same = solved(study(channels=channels, sweep={"subcarriers": [2, 3]}))
    assert np.array_equal(seen[-1].channel, np.moveaxis(stack[1].reshape(4, 4, 3), 2, 0)[:2])
    assert (same["utility_mean"], len(saved())) == (whole["utility_mean"], 4)


def test_schemes_stand_side_by_side_with_their_options():
    schemes = ["plain", "multicast:groups=[0,0]", "noma:clusters=[[1,0]]"]
    swept = solved(study(sweep={"scheme": schemes}))
    curves = {scheme: {"algorithm": "matched", "scheme": scheme} for scheme in schemes}
    paired = solved(study(algorithms=curves, baseline="plain"))
    assert paired[1]["utility_gain_mean"] == pytest.approx(swept[1]["utility_mean"] - swept[0]["utility_mean"])
    assert len(saved()) == 6
    for line, scheme in zip(swept, schemes, strict=True):
        errors = "sphere:radius=0.05"
        problems = (rb.Problem(channel(draw, 2, 4), 1, noise=0.1, uncertainty=errors, scheme=scheme) for draw in (0, 1))
        assert line["utility_mean"] == pytest.approx(np.mean([rb.solve(each, "matched").utility for each in problems]))


def test_eavesdroppers_are_drawn_with_the_channel_and_one_more_leaves_the_others(seen):
    listeners = {"eavesdroppers": [{"channel": "rayleigh", "radius": 0.1, "path_loss_db": 20}], "dedicated_streams": 1}
    summary = solved(study(listeners, sweep={"eavesdroppers.count": [0, 1, 3]}))
    first_draw = {len(each.eavesdroppers): each for each in seen if np.array_equal(each.channel, channel(0, 2, 4))}
    assert np.array_equal(first_draw[1].eavesdroppers[0].channel, first_draw[3].eavesdroppers[0].channel)
    assert len({each.channel.tobytes() for problem in seen for each in problem.eavesdroppers}) == 6
    assert summary[0]["utility_mean"] > summary[1]["utility_mean"] >= summary[2]["utility_mean"]
    assert "secrecy rate" in Path("out/table.md").read_text(encoding="utf-8")


def test_a_surface_is_drawn_with_fixed_random_and_no_phases_as_baselines():
    curves = {name: {"algorithm": "matched", "settings": name} for name in ("fixed", "random")}
    curves["none"] = {"algorithm": "matched", "hardware": "none"}
    seen = []
    found = {
        "phase": lambda solution: solution.settings and solution.settings["phases"][0],
        "problem": lambda solution: seen.append(solution.problem),
    }
    sweep = {"elements": [2, 4], "hardware.bits": [8, "none"]}
    summary = solved(
        study({"hardware": "surface"}, {"users": 2, "antennas": 3}, algorithms=curves, sweep=sweep, quantities=found)
    )
    assert len(saved()) == 2 * (2 * 4 + 1)
    assert len({line["utility_mean"] for line in summary[2::3]}) == 1
    assert summary[0]["phase_ci95"] == 0 < summary[1]["phase_ci95"]
    walls = {(each.hardware.incident.shape, each.hardware.bits): each.hardware for each in seen if each.hardware}
    assert np.array_equal(walls[(4, 3), None].incident[:2], walls[(2, 3), 8].incident)
    assert np.array_equal(walls[(4, 3), None].reflected[:, :2], walls[(2, 3), 8].reflected)


def test_a_surfaces_losses_and_a_blocked_direct_path():
    losses = {"incident_loss_db": 20, "reflected_loss_db": [0, 10], "direct": False, "elements": [20, 20]}
    words = {"hardware": "surface", "settings": "fixed", "eavesdroppers": {"channel": "rayleigh"}}
    seen = []
    solved(study(words, SURFACE | losses, draws=1, quantities={"problem": lambda each: seen.append(each.problem)}))
    wall = seen[0].hardware
    assert not seen[0].channel.any()
    assert np.mean(np.abs(wall.incident) ** 2) == pytest.approx(0.01, rel=0.15)
    assert np.mean(np.abs(wall.reflected) ** 2, axis=1) == pytest.approx([1, 0.1, 0.1**0.5], rel=0.2)


@pytest.mark.parametrize(
    ("problem", "channels"),
    [
        ({"receive_antennas": 2, "streams": 1, "subcarriers": 2}, None),
        ({"scheme": "rate-splitting", "subcarriers": 2}, None),
        ({"utility": "energy-efficiency", "utility.circuit_power": 2, "scheme": "noma:clusters=[[0,1]]"}, None),
        ({"hardware": "hybrid:chains=2", "settings": "random"}, None),
        ({"hardware": "surface", "settings": "random", "subcarriers": 2, "receive_antennas": 2}, SURFACE),
        ({"limits": [{"kind": "interference", "channel": "rayleigh", "level": 0.1}], "subcarriers": 2}, None),
        ({"uncertainty": "links", "relative": True, "coordination": "beams"}, CELLS),
    ],
)
def test_a_stored_design_is_measured_as_a_fresh_one_and_keeps_its_promise(problem, channels, seen):
    solved(study(problem, channels))
    measured, runs = study(problem, channels, quantities=[kept], truth={"draws": 5}), len(seen)
    (later,) = solved(measured)
    assert len(seen) == runs
    (fresh,) = solved(measured, "fresh")
    for name in ("kept_mean", "delivered_utility_mean"):
        assert later[name] == pytest.approx(fresh[name], rel=1e-9)
    assert (later["promise_met_mean"], later["delivered_utility_mean"] > later["utility_mean"]) == (1, True)


def test_averages_are_called_averages_and_are_delivered_on_average():
    words = {"radius": None, "uncertainty": "average", "relative_variance": 0.05}
    (line,) = solved(study(words, truth={"draws": 4000}))
    assert line["delivered_sum_rate_mean"] == pytest.approx(line["sum_rate_mean"], rel=0.02)
    assert {line["rate_kind"], *(row["rate_kind"] for row in rows("out/results.csv"))} == {"average"}
    table = Path("out/table.tex").read_text(encoding="utf-8")
    assert ("average sum rate" in table, "guaranteed" in table) == (True, False)


@pytest.mark.parametrize(
    "words",
    [
        {"receive_antennas": [1, 2, 2, 1], "streams": [1, 2, 1, 1], "subcarriers": 2, "relative": True},
        {"uncertainty": "links", "relative": True},
        {"uncertainty": "average", "relative_variance": 0.01, "radius": None},
    ],
)
def test_cells_that_design_alone_send_their_own_users_streams_alone(words, seen):
    designs = []
    solved(study(words | {"coordination": "none"}, CELLS, draws=1, quantities={"kept": designs.append}))
    (report,) = designs
    assert all(each.network is None and each.antennas == 3 for each in seen)
    serving = [each[0] for each in report.problem.network.serving]
    cells = np.repeat(serving, words.get("streams", 1))
    assert not np.where(np.arange(6)[:, None] // 3 == cells, 0, report.beams).any()
    assert report.transmitter_powers == pytest.approx(report.problem.network.power * np.isin([0, 1], serving))
    assert not report.notices
    assert report.rates.sum() > 0


@pytest.mark.parametrize(
    "words",
    [
        {"dedicated_streams": 1},
        {"scheme": "noma"},
        {"utility": "energy-efficiency"},
        {"eavesdroppers": {"channel": "rayleigh"}},
    ],
)
def test_cells_that_design_alone_decline_what_they_would_share(words):
    (line,) = run_study(study(words | {"coordination": "none"}, CELLS, draws=1), "out")
    assert "Cells that design alone cannot handle" in line["reason"]


def test_features_that_do_not_combine_stop_only_their_own_points():
    words = {"receive_antennas": 2, "streams": 1}
    plain, other = run_study(study(words, sweep={"scheme": ["plain", "noma"]}), "out")
    assert (plain["solved"], other["failed"], rows("out/results.csv")[-1]["status"]) == (2, 2, "declined")
    with pytest.raises(rb.DeclinedError):
        run_study(study(words | {"scheme": "noma"}), "out")


def test_a_changed_scheme_or_variable_of_the_channel_file_is_new():
    for streams in (1, 1, 2):

        @rb.register("mine")
        class Mine(rb.Scheme):
            def table(self, channel, streams=streams):
                return rb.scheme("multicast", groups=[0, streams - 1]).table(channel)

        solved(study({"scheme": "mine"}), "scheme")
        assert len(saved("scheme")) == 2 * streams
    words = {"hardware": "surface:incident=G,reflected=R", "settings": "fixed"}
    for gain in (1, 1, 2):
        np.savez("h.npz", H=channel(0, 2, 3), G=gain * channel(1, 4, 3), R=channel(2, 2, 4))
        solved(study(words, {"file": "h.npz", "variable": "H"}, draws=1), "variable")
        assert len(saved("variable")) == gain


@pytest.mark.parametrize(
    ("problem", "channels", "message"),
    [
        ({}, SURFACE, "no problem has one"),
        ({"hardware": "surface"}, None, "Give elements"),
        ({"settings": "random"}, None, "no hardware"),
        ({"hardware": "surface", "settings": "randm"}, SURFACE, "Did you mean 'random'"),
        ({"receive_antennas": [2, 2, 2]}, None, "there are 2 users"),
        ({"subcarriers": 2}, {"users": 2, "antennas": 2, "delay_spread": 300}, "Give its unit"),
        ({"eavesdroppers": {"channel": "rayleigh"}}, np.ones((2, 2, 2)), "Eavesdropper 0 has a drawn channel"),
    ],
)
def test_what_does_not_fit_is_refused(problem, channels, message):
    with pytest.raises(rb.InputError, match=message):
        run_study(study(problem, channels), "out")


def test_a_dict_takes_fitted_errors_and_a_surfaces_arrays():
    estimates = np.array([channel(seed, 2, 3) for seed in range(3)])
    errors = rb.fit_uncertainty(estimates, 1.1 * estimates, 0.5)
    paths = {"incident": channel(5, 4, 3), "reflected": channel(6, 2, 4)}
    words = {"power": 10, "noise": 1, "uncertainty": errors}
    stated = words | {"hardware": "surface", "settings": "fixed"} | {f"hardware.{k}": v for k, v in paths.items()}
    (row,) = run_study({"algorithms": ["mrt"], "channels": estimates[:1], "problem": stated}, "out")
    problem = rb.Problem(estimates[0], **words, hardware=rb.hardware("surface", **paths))
    assert row["utility_mean"] == pytest.approx(rb.solve(problem, "mrt", settings="fixed").utility)


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        ("chains", "hardware.chains"),
        ("hybrid.bits", "hardware.bits"),
        ("variance", "uncertainty.variance"),
        ("regularisation", "algorithm.regularisation"),
        ("rzf.regularisation", "algorithm.rzf.regularisation"),
    ],
)
def test_an_option_that_is_swept_by_its_bare_name_gets_its_key(key, meant):
    with pytest.raises(rb.InputError, match=f"write {meant}"):
        run_study({"algorithms": ["rzf"], "channels": SURFACE, "sweep": {key: [1, 2]}}, "out")

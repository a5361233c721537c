"""What a study computes, and what it refuses."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import robust_bf as rb
from robust_bf import compiled
from robust_bf.execution.timing import timed
from robust_bf.files.words.settings import Settings
from robust_bf.model.fading import correlated
from robust_bf.study import run_study
from study_support import SMALL, no_figures, numbers, rows  # noqa: F401
from support import channel

pytestmark = pytest.mark.usefixtures("no_figures")


def test_a_study_gives_the_librarys_numbers_with_students_intervals():
    summary = run_study(SMALL, "out")
    for row in summary:
        errors = rb.uncertainty("sphere", radius=row["radius"])
        problems = [rb.Problem(channel(draw, 2, 3), 10, noise=0.1, uncertainty=errors) for draw in range(6)]
        values = [rb.solve(problem, row["algorithm"]).utility for problem in problems]
        low, high = scipy.stats.t.interval(0.95, 5, np.mean(values), scipy.stats.sem(values))
        assert (row["utility_mean"], row["utility_ci95"]) == pytest.approx(((low + high) / 2, (high - low) / 2))
    assert [len(table) for table in numbers("out")] == [24, 48, 4]
    record = json.loads(Path("out/record.json").read_text())
    assert (record["study"], record["seed"]) == (SMALL, 0)
    assert record["runs"][0]["versions"]["robust-bf"] == rb.__version__


def test_failures_are_recorded_and_counted():
    summary = run_study(SMALL | {"channels": {"antennas": 3}, "sweep": {"users": [2, 4], "radius": [0.1]}}, "out")
    assert [(row["solved"], row["failed"]) for row in summary] == [(6, 0), (6, 0), (6, 0), (0, 6)]
    assert rows("out/results.csv")[-1]["status"] == "declined"
    assert "Use 'rzf'" in rows("out/results.csv")[-1]["message"]


def test_path_loss_snr_and_component_options():
    channels, problem = (
        {"users": 2, "antennas": 3, "path_loss_db": [0, 20]},
        {"noise": "10mW", "radius": 0, "utility": "alpha-fair"},
    )
    study = SMALL | {
        "draws": 1,
        "channels": channels,
        "problem": problem,
        "sweep": {"snr_db": [20], "utility": {"alpha": [3]}},
    }
    expected = rb.solve(rb.Problem(channel(0, 2, 3) * [[1], [0.1]], 1, noise=0.01, utility="alpha-fair:alpha=3"))
    assert run_study(study, "out")[0]["utility_mean"] == pytest.approx(expected.utility)


def test_correlation():
    draws = correlated(channel(0, 20_000, 3), 0.6)
    assert draws.conj().T @ draws / len(draws) == pytest.approx(
        0.6 ** np.abs(np.subtract.outer(range(3), range(3))), abs=0.03
    )


def test_channels_from_a_file():
    np.save("h.npy", np.array([channel(draw, 2, 3) for draw in range(6)]).T)
    study = SMALL | {"channels": {"file": "h.npy", "axes": "antenna,user,sample"}}
    run_study(study, "file")
    run_study(SMALL, "drawn")
    assert numbers("file") == numbers("drawn")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"drawz": 3}, "'drawz' in the study. Did you mean 'draws'"),
        ({"problem": {"power": 1, "nois": 1}}, r"'nois' in \[problem\]"),
        ({"problem": {"power": 1, "seed": 1}}, "Move it above"),
        ({"channels": {"file": "h.npy", "users": 2}}, r"'users' in \[channels\]"),
        ({"sweep": {"radios": [1]}}, r"'radios' in \[sweep\]"),
        ({"sweep": {"radius": 0.1}}, "Give a list"),
        ({"sweep": {"radius": [0.1, -1]}}, "radius is -1"),
        ({"sweep": {"radius": [0.1], "noise": [1]}}, "both fixed and swept"),
        ({"sweep": {"radius": [0.1], "algorithm": {"gap": [1]}}}, "no algorithm of the study has that option"),
        ({"figure": {"quantities": ["speed"]}}, "'speed'"),
        ({"algorithms": ["ascend"]}, "Did you mean 'ascent'"),
        ({"algorithms": None}, "names no algorithm"),
        ({"format_version": 4}, "Upgrade"),
        ({"minimize_power": True}, "Give min_rates"),
        ({"figure": {"curves": "noise"}}, "not a swept key"),
        ({"figure": {"width": "wide"}}, "Give inches"),
        ({"figure": {"y_scale": "ln"}}, '"linear" or "log"'),
        ({"figure": {"y_limits": [1]}}, "two ends"),
        ({"figure": {"y_limits": [0, 1], "y_scale": "log"}}, "positive limits"),
        ({"figure": {"y_label": {"power": "W"}}}, r"'power' in \[figure\] y_label"),
        ({"figure": {"x_label": r"$\epsilonn$"}}, "cannot read"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(change, message):
    with pytest.raises(rb.InputError, match=message):
        run_study(SMALL | change, "out")
    assert not Path("out").exists()


def test_chosen_names_stay_text_in_a_spreadsheet():
    run_study(SMALL | {"draws": 1, "algorithms": {"=1+1": "mrt", "3-4": "zf", "_$x^$": "rzf"}}, "out")
    assert [row["algorithm"] for row in rows("out/summary.csv")][:3] == ["'=1+1", "'3-4", "_$x^$"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sweep": {key: list(range(1, 1001)) for key in ("radius", "users", "antennas")}}, "1,000,000,000 points"),
        ({"draws": 10**9}, "4,000,000,000 problems"),
    ],
)
def test_a_study_past_the_limits_is_refused(change, message):
    with pytest.raises(rb.InputError, match=message):
        run_study(SMALL | change | {"channels": {} if "sweep" in change else SMALL["channels"]}, "out")


def test_a_huge_sweep_starts_without_building_every_point(monkeypatch):
    class Stop(rb.Algorithm):
        def run(self, task):
            raise KeyboardInterrupt

    built, build = [], Settings.of
    monkeypatch.setattr(Settings, "of", lambda *words: built.append(1) or build(*words))
    rb.register(Stop)
    sweep = {"radius": np.linspace(0, 0.1, 100), "power": np.linspace(1, 2, 100)}
    with pytest.raises(KeyboardInterrupt):
        run_study(SMALL | {"algorithms": ["stop"], "draws": 10_000, "problem": {"noise": 1}, "sweep": sweep}, "out")
    assert len(built) <= 201


def test_least_power_and_the_share_of_feasible_draws(cli):
    """One user needs the power (2^rate - 1) noise / (|h| - radius)²."""
    Path("least.toml").write_text(
        """
        minimize_power = true
        draws = 12
        algorithms = ["bisection"]
        backend = "dense"
        channels = {users = 1, antennas = 2}
        problem = {power = 2, noise = 1, radius = 0.1}
        sweep = {min_rates = [2, 20]}
        """
    )
    needed = np.array([3 / (np.linalg.norm(channel(draw, 1, 2)) - 0.1) ** 2 for draw in range(12)])
    run = cli("study least.toml --output out")
    some, none = rows("out/summary.csv")
    assert 0 < float(some["feasible_share_mean"]) == pytest.approx(np.mean(needed <= 2)) != 1
    assert float(some["power_mean"]) == pytest.approx(needed[needed <= 2].mean(), rel=1e-3)
    assert (none["feasible_share_mean"], none["infeasible"], none["power_mean"]) == ("0.0", "12", "")
    assert run.code == 0
    assert f"{np.mean(needed <= 2):.1%}" in run.out


def test_tiny_means_keep_their_digits_and_mixed_units_are_pointed_out(cli, caplog):
    Path("far.toml").write_text(
        """
        draws = 2
        algorithms = ["mrt"]
        channels = {users = 1, antennas = 2, path_loss_db = 120}
        problem = {power = 1, noise = 1, radius = 0}
        """
    )
    rate = np.mean([1e-12 * np.linalg.norm(channel(draw, 1, 2)) ** 2 / np.log(2) for draw in range(2)])
    assert f"{rate:#.4g}" in cli("study far.toml").out
    assert "suggests mixed units" in caplog.text


def test_the_time_of_a_problem_leaves_out_compiling():
    @compiled.kernel
    def doubled(value):
        return 2 * value

    class Late(rb.Algorithm):
        def run(self, task):
            calls.append(doubled(len(calls) // 2 or 0.5))  # the second draw brings a new type
            return rb.algorithm("mrt").run(task)

    calls, problem = [], rb.Problem(channel(0), 1, noise=1)
    rb.solve(problem, "mrt")
    for _ in range(2):
        timed(lambda problem: rb.solve(problem, Late()), problem)
    assert calls == [1, 1, 2, 2]

"""Paired gains, fairness, what is delivered, one's own quantities, times and swept options."""

from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import robust_bf as rb
from robust_bf.execution.timing import Timed
from robust_bf.study import quantity, report_study, run_study
from robust_bf.study.computing import work
from robust_bf.study.showing.statistics import pooled_quantile
from study_support import SMALL, no_figures, numbers, rows, saved  # noqa: F401
from support import channel

pytestmark = pytest.mark.usefixtures("no_figures")
QUICK = SMALL | {"algorithms": ["mrt", "rzf"], "sweep": {"radius": [0.2]}}


def solutions(algorithm, radius=0.2, **more):
    errors = rb.uncertainty("sphere", radius=radius)
    problems = (rb.Problem(channel(draw, 2, 3), 10, noise=0.1, uncertainty=errors, **more) for draw in range(6))
    return [rb.solve(problem, algorithm) for problem in problems]


def student(values):
    low, high = scipy.stats.t.interval(0.95, len(values) - 1, np.mean(values), scipy.stats.sem(values))
    return pytest.approx(((low + high) / 2, (high - low) / 2))


def estimate(line, name):
    return line[f"{name}_mean"], line[f"{name}_ci95"]


@pytest.fixture
def solved(monkeypatch):
    """Has an entry for each design that a study computes."""
    jobs, solve = [], work._solved
    monkeypatch.setattr(work, "_solved", lambda job: jobs.append(job) or solve(job))
    return jobs


def test_a_gain_is_paired_over_the_draws_that_both_have():
    @rb.register("fussy")
    class Fussy(rb.Algorithm):
        def run(self, task):
            if np.array_equal(task.problem.channel, channel(2, 2, 3)):
                raise rb.SolverError("Not this one.")
            return rb.algorithm("rzf").run(task)

    ours, baseline = run_study(QUICK | {"algorithms": {"ours": "mrt", "theirs": "fussy"}, "baseline": "fussy"}, "out")
    gains = [one.utility - other.utility for one, other in zip(solutions("mrt"), solutions("rzf"), strict=True)]
    assert estimate(ours, "utility_gain") == student(np.delete(gains, 2))
    assert (ours["paired"], estimate(baseline, "utility_gain")) == (5, (0, 0))
    assert "(5 of 6)" in Path("out/table.md").read_text(encoding="utf-8")


def test_fairness():
    line, _ = run_study(QUICK, "out")
    rates = np.array([each.rates for each in solutions("mrt")])
    assert estimate(line, "jain_index") == student(rates.sum(axis=1) ** 2 / (2 * (rates**2).sum(axis=1)))
    assert estimate(line, "rate_p5") == student(np.percentile(rates, 5, axis=1))
    assert line["pooled_rate_p5_mean"] == pytest.approx(np.percentile(rates, 5))
    assert run_study(QUICK | {"sweep": {"radius": [9]}}, "out")[0]["jain_index_mean"] is None


def test_the_interval_of_a_pooled_percentile_holds_where_a_draws_users_are_alike():
    rng, truth = np.random.default_rng(0), np.sqrt(1.09) * scipy.stats.norm.ppf(0.05)
    samples = rng.normal(size=(60, 200, 1)) + 0.3 * rng.normal(size=(60, 200, 8))
    found = [pooled_quantile(each.ravel(), 200, 0.05) for each in samples]
    assert np.mean([abs(value - truth) <= width for value, width in found]) >= 0.9
    assert np.median([width for _, width in found]) < 3 * np.std([value for value, _ in found])


def test_true_channels_give_the_delivered_rates_and_how_often_a_promise_was_met():
    estimates = np.array([channel(draw, 2, 3) for draw in range(6)])
    truths = estimates + 0.25 * np.array([channel(draw + 9, 2, 3) for draw in range(6)])
    np.savez("h.npz", seen=estimates.T, real=truths.T)
    files = {"file": "h.npz", "variable": "seen", "axes": "antenna,user,sample"}
    _, line = run_study(QUICK | {"channels": files, "truth": {"variable": "real"}}, "files")
    run_study(QUICK | {"channels": estimates, "truth": truths}, "arrays")
    assert numbers("files") == numbers("arrays")
    designs = solutions("rzf")
    heard = np.abs(truths @ [each.beams for each in designs]) ** 2
    own = np.einsum("dkk->dk", heard)
    delivered = np.log2(1 + own / (heard.sum(axis=2) - own + 0.1))
    assert estimate(line, "delivered_sum_rate") == student(delivered.sum(axis=1))
    assert 0 < line["promise_met_mean"] == pytest.approx(np.mean(delivered >= [each.rates for each in designs])) != 1
    assert [float(row["delivered"]) for row in rows("files/rates.csv")[2:4]] == pytest.approx(delivered[0])


def test_drawn_errors_keep_a_guarantee_unless_they_are_larger_than_was_thought(solved):
    exact, right, wrong = run_study(
        QUICK | {"algorithms": ["rzf"], "sweep": {"radius": [0.2], "truth.radius": [0, 0.2, 0.8]}}, "out"
    )
    assert len(solved) == 6
    assert exact["delivered_utility_mean"] == pytest.approx(np.mean([s.nominal_rates.sum() for s in solutions("rzf")]))
    assert right["promise_met_mean"] == 1 > wrong["promise_met_mean"]
    own = run_study(QUICK | {"algorithms": ["rzf"], "truth": {}}, "out")[0]
    assert own["delivered_utility_mean"] == right["delivered_utility_mean"] > right["utility_mean"]


@pytest.mark.parametrize(("keep", "again"), [(True, 0), (False, 12)])
def test_a_quantity_that_is_added_later_is_measured_on_the_stored_designs(solved, keep, again):
    def summed(solution):
        return abs(solution.beams[0, 0]) + solution.iterations + len(solution.history) + len(solution.algorithm)

    study = QUICK | {"algorithms": ["wmmse", "rzf"], "keep_designs": keep}
    run_study(study, "out")
    study |= {"quantities": [summed], "truth": {"draws": 3}, "baseline": "rzf"}
    line, _ = run_study(study, "out")
    assert len(solved) == 12 + again
    assert estimate(line, "summed") == student([summed(each) for each in solutions("wmmse")])
    run_study(study, "fresh")
    assert numbers("out") == numbers("fresh")
    assert report_study("out")[0]["summed_mean"] == line["summed_mean"]


def test_an_edited_quantity_is_measured_again_and_one_that_fails_costs_nothing(solved, caplog):
    for scale in (1, 2):

        @quantity
        def scaled(solution, scale=scale):
            return scale * solution.power

        assert run_study(QUICK | {"quantities": ["scaled"]}, "out")[0]["scaled_mean"] == pytest.approx(10 * scale)
    broken = {"scaled": lambda solution: solution.rates, "other": lambda solution: 1 / 0}
    line, _ = run_study(QUICK | {"quantities": broken}, "out", prune=True)
    assert (line["solved"], line["scaled_mean"], len(solved)) == (6, None, 12)
    assert "Return one real number" in caplog.text
    assert "12 of 12 designs have no other. ZeroDivisionError" in caplog.text


def test_a_time_that_cannot_be_had_is_empty_with_its_reason_until_a_figure_needs_it(monkeypatch, solved):
    times = iter([None, 1, 2, 3, 4, 40, 5])

    def timed(method, problem):
        seconds = next(times)
        return Timed(method(problem), seconds, "It compiled." * (seconds is None))

    monkeypatch.setattr(work, "timed", timed)
    study = QUICK | {"algorithms": ["mrt"]}
    for _ in range(2):
        (line,) = run_study(study, "out")
        assert [line[f"seconds_{part}"] for part in ("mean", "median", "missing", "reason")] == [
            10,
            3,
            1,
            "It compiled.",
        ]
    assert (rows("out/results.csv")[0]["seconds"], rows("out/results.csv")[0]["seconds_reason"]) == ("", "It compiled.")
    (line,) = run_study(study | {"figure": {"quantities": ["seconds"]}}, "out")
    assert (line["seconds_median"], line["seconds_missing"], len(solved)) == (3.5, 0, 7)


@pytest.mark.parametrize("key", ["algorithm.tolerance", "algorithm.ours.tolerance", "algorithms.wmmse.tolerance"])
def test_an_algorithms_option_is_swept_as_if_it_were_written_out(key, solved):
    listed = run_study(QUICK | {"algorithms": ["wmmse:tolerance=1", "wmmse:tolerance=1e-7", "mrt"]}, "out")
    sweep = {key: [1, 1e-7], "radius": [0.2]}
    swept = run_study(QUICK | {"algorithms": {"ours": "wmmse", "mrt": "mrt"}, "sweep": sweep}, "out")
    assert [line["utility_mean"] for line in swept] == [listed[index]["utility_mean"] for index in (0, 2, 1, 2)]
    assert swept[0]["iterations_mean"] < swept[2]["iterations_mean"]
    assert len(solved) == 18


def test_an_algorithm_may_have_settings_of_its_own():
    algorithms = {"robust": "rzf", "trusting": {"algorithm": "rzf", "radius": 0}}
    sweep = {"radius": [0.1, 0.2]}
    lines = run_study(QUICK | {"algorithms": algorithms, "sweep": sweep, "baseline": "trusting"}, "out")
    gains = [one.utility - other.utility for one, other in zip(solutions("rzf"), solutions("rzf", 0), strict=True)]
    assert estimate(lines[2], "utility_gain") == student(gains)
    assert len(saved()) == 18


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"baseline": "rzff"}, "Did you mean 'rzf'"),
        ({"figure": {"quantities": ["utility_gain"]}}, "Give baseline"),
        ({"figure": {"quantities": ["promise_met"]}}, r"Add the table \[truth\]"),
        ({"figure": {"legend": "top"}}, "upper left"),
        ({"quantities": ["peak"]}, "no quantity named 'peak'.*--plugin"),
        ({"quantities": {"power": len}}, "taken by another column"),
        ({"quantities": {"radius": len}}, "taken by another column"),
        ({"quantities": [lambda solution: 1]}, "Name a lambda"),
        ({"truth": {"file": "h.npy"}}, "the estimates are drawn"),
        ({"truth": {"radius": [1, 2, 3]}}, r"\[truth\]: radius has 3 values"),
        ({"truth": {"radius": -1}}, r"\[truth\]: radius is -1"),
        ({"truth": np.ones((6, 3, 2)), "channels": np.ones((6, 2, 3))}, r"\(6, 3, 2\), but the estimates \(6, 2, 3\)"),
        ({"sweep": {"radius": [0], "algorithm.zf.gap": [1]}}, "names no algorithm"),
        ({"sweep": {"radius": [0], "algorithm.gap": [1]}, "algorithms": ["brb:gap=2"]}, "set twice"),
        ({"sweep": {"radius": [0], "algorithm.gap": [1, -1]}, "algorithms": ["brb"]}, "gap is -1"),
        ({"algorithms": {"ours": {"sheme": "plain"}}}, "Did you mean 'scheme'"),
    ],
)
def test_a_bad_evaluation_is_refused_before_anything_is_written(change, message):
    with pytest.raises(rb.InputError, match=message):
        run_study(QUICK | change, "out")
    assert not Path("out").exists()

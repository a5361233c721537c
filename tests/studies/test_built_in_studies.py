"""The built-in studies show what the manual says that they do."""

import numpy as np
import pytest

from robust_bf.study import run_study
from robust_bf.study.stating.definition import load_study
from study_support import no_figures  # noqa: F401

pytestmark = pytest.mark.usefixtures("no_figures")

# Mean sum rates over the same draws, computed outside the project.
FIGURES = {
    "paper-fig1": {
        "ascent": {0.05: 14.41, 0.1: 12.26, 0.2: 10.70, 0.3: 10.39},
        "robust optimum (brb)": {0.05: 14.41, 0.1: 12.26, 0.2: 10.70, 0.3: 10.39},
        "trusting the estimate (nominal)": {0.05: 14.01, 0.1: 11.20, 0.2: 7.59, 0.3: 5.41},
    },
    "paper-fig2": {
        "ascent": {0.1: 15.48, 0.2: 12.27},
        "brb": {0.1: 15.48, 0.2: 12.27},
        "wcum": {0.1: 13.92, 0.2: 11.86},
        "sca, plain": {0.1: 15.32, 0.2: 11.86},
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FIGURES)
def test_the_papers_figures(name):
    summary = {(row["algorithm"], row["radius"]): row for row in run_study(name, "out", jobs=2)}
    assert {(row["solved"], row["stopped_early"]) for row in summary.values()} == {(100, 0)}
    for algorithm, means in FIGURES[name].items():
        for radius, mean in means.items():
            row = summary[algorithm, radius]
            assert row["utility_mean"] == pytest.approx(mean, abs=row["utility_ci95"] if "sca" in algorithm else 0.02)


def means_of(name, draws, **sweep):
    """By the values of the swept keys."""
    study = load_study(name).table
    study |= {"draws": draws, "sweep": study["sweep"] | sweep}
    return {tuple(row[key] for key in study["sweep"]): row["utility_mean"] for row in run_study(study, "out")}


def test_coordination_gains_most_where_the_error_is_small():
    means = means_of("coordination", 2, relative_variance=[1e-5, 1e-2])
    assert means[1e-5, "none"] < means[1e-5, "beams"] < means[1e-5, "joint"]
    assert 0 < means[1e-2, "joint"] - means[1e-2, "none"] < means[1e-5, "joint"] - means[1e-5, "none"]


def test_only_rate_splitting_keeps_gaining_from_power():
    means = means_of("rate-splitting", 3, snr_db=[40, 50], radius=[0.15])
    assert 0 < means[50, 0.15, "plain"] - means[40, 0.15, "plain"] < 0.1
    # The common stream gains log₂10 bit/s/Hz, which three users share.
    gain = means[50, 0.15, "rate-splitting"] - means[40, 0.15, "rate-splitting"]
    assert gain == pytest.approx(np.log2(10) / 3, abs=0.05)


@pytest.mark.slow
def test_the_robust_design_for_radios_is_level_with_wmmse_and_then_gains_on_it():
    exact, _, _, robust, wmmse, blocks = run_study(shortened("radios", radius=[0, 0.3]), "out")
    assert exact["utility_gain_mean"] > -0.002 * exact["utility_mean"]
    assert robust["utility_mean"] > 2.5 * max(wmmse["utility_mean"], blocks["utility_mean"])


@pytest.mark.slow
def test_tuned_phases_beat_one_bit_and_that_beats_random_ones_and_none():
    tuned, one_bit, random, none = (
        line["utility_mean"] for line in run_study(shortened("surface", elements=[64]), "out")
    )
    assert tuned > one_bit > max(random, none) + 3


def shortened(name, **sweep):
    return load_study(name).table | {"draws": 3, "sweep": sweep}

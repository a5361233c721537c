import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import robust_bf as rb
from robust_bf import plots
from robust_bf.reporting import figures
from support import paper_problem


@pytest.fixture
def ax():
    return figures.panels(1, 1)[1][0, 0]


def curves(axes):
    return {line.get_label(): line.get_xydata().T for line in axes.lines}


def steering(degrees, antennas, spacing=0.5):
    return np.exp(2j * np.pi * spacing * np.arange(antennas) * np.sin(np.radians(degrees)))


def test_matplotlib_loads_at_the_first_call():
    program = """
import sys
from robust_bf import plots
assert "matplotlib" not in sys.modules
plots.rate_cdf([1, 2]).figure.savefig("cdf.png")
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    assert Path("cdf.png").read_bytes().startswith(b"\x89PNG")


def test_the_cdf_pools_the_users_of_all_reports(ax):
    solutions = [rb.solve(paper_problem(draw), "rzf") for draw in range(5)]
    rates = np.array([solution.rates for solution in solutions])
    assert plots.rate_cdf(iter(solutions), ax, label="reports") is ax
    plots.rate_cdf(rates, ax, label="_array", lw=3)
    truth = scipy.stats.ecdf(rates.ravel()).cdf
    for x, y in curves(ax).values():
        assert (x[1:], y[1:]) == (pytest.approx(truth.quantiles), pytest.approx(truth.probabilities))
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert len(ax.get_legend().texts) == 2


@pytest.mark.parametrize("rates", [[], [np.nan], "fast", [1j], [object()], None])
def test_what_is_no_rate_is_refused(rates, ax):
    with pytest.raises(rb.InputError, match="rates"):
        plots.rate_cdf(rates, ax)


def test_rounding_noise_gets_no_axis_of_its_own(ax):
    low, high = plots.rate_cdf([3, 3 + 1e-12], ax).get_xlim()
    assert low < 2.9 < 3.1 < high
    assert plots.rate_cdf([1, 8], ax).get_xlim()[1] >= 8


def test_sampled_rates_lie_above_their_guarantees(ax):
    solution = rb.solve(paper_problem(0), "rzf")
    lines = plots.validation_cdf(rb.validate(solution, 3000), ax).lines
    assert [line.get_xdata()[0] for line in lines[1::2]] == pytest.approx(solution.rates)
    assert ([line.get_xdata().min() for line in lines[::2]] >= solution.rates).all()


def test_convergence_ends_on_the_exact_utility(ax):
    solutions = [rb.solve(paper_problem(0), name) for name in ("ascent", "zf")]
    drawn = curves(plots.convergence(solutions, ax))
    assert [drawn[name][1][-1] for name in ("ascent", "zf")] == [solution.utility for solution in solutions]


def test_the_region_of_orthogonal_users_spends_the_whole_power(ax):
    plots.rate_region(rb.Problem(np.eye(2), 10, noise=1), ax)
    assert (2 ** ax.patches[0].get_xy()[:-2] - 1).sum(axis=1) == pytest.approx(10, rel=1e-3)
    with pytest.raises(rb.InputError, match="2 users, not for 3"):
        plots.rate_region(rb.Problem(np.eye(3), 10, noise=1), ax)


@pytest.mark.parametrize("spacing", [0.5, 0.3])
def test_a_matched_beam_peaks_at_its_user_with_the_array_gain(spacing, ax):
    row = steering(30, 8, spacing)
    report = rb.evaluate(rb.Problem(row[None], 2, noise=1), row.conj()[:, None] / 2)
    degrees, decibels = curves(plots.beam_pattern(report, ax, spacing=spacing))["total"]
    assert (degrees[decibels.argmax()], decibels.max()) == pytest.approx((30, 10 * np.log10(2 * 8)))


def test_the_pattern_of_white_covariances_is_flat(ax):
    report = rb.evaluate(paper_problem(0), covariances=[np.eye(4) / 4, np.eye(4)])
    drawn = curves(plots.beam_pattern(report, ax))
    for name, power in {"user 0": 1, "user 1": 4, "total": 5}.items():
        assert 10 ** (drawn[name][1] / 10) == pytest.approx(power)


def test_missing_glyphs_give_one_notice_and_no_warning(ax, caplog):
    ax.set_title("速率 速率")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figures.save(ax.figure, Path("figure.png"))
    (notice,) = caplog.messages
    assert "the font lacks 速 率" in notice


def test_a_pattern_names_streams_by_whom_they_are_for_and_sums_the_subcarriers(ax):
    rows = np.array([steering(degrees, 4) for degrees in (-30, 0, 30)])
    scheme = "multicast:groups=[0,0,1]"
    problem = rb.Problem([rows, rows], 100, noise=1, subcarriers=2, scheme=scheme, dedicated_streams=1)
    drawn = curves(plots.beam_pattern(rb.evaluate(problem, [rows.conj().T, 2 * rows.conj().T]), ax))
    assert list(drawn) == ["total", "users 0, 1", "user 2", "dedicated streams"]
    degrees, decibels = drawn["dedicated streams"]
    assert (degrees[decibels.argmax()], decibels.max()) == pytest.approx((30, 10 * np.log10(16 * (1 + 4))))


def test_the_plots_call_an_average_an_average(ax):
    report = rb.solve(rb.Problem(np.eye(2), 10, noise=1, uncertainty="average:variance=0.05"), "mrt")
    assert plots.rate_cdf([report], ax).get_xlabel().startswith("average rate")
    assert "guarantee" not in plots.validation_cdf(rb.validate(report, 50), ax).get_xlabel()

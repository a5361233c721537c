from pathlib import Path

import matplotlib.image
import numpy as np
import pytest

import robust_bf as rb
from robust_bf.reporting import figures
from robust_bf.study import report_study, run_study, study_curves
from study_support import SMALL, rows

TWO_KEYS = SMALL | {
    "draws": 3,
    "algorithms": ["mrt", "zf"],
    "problem": {"noise": 1, "relative": True},
    "sweep": {"snr_db": [10, 0, 20], "radius": [0.05, 0.2]},
}


@pytest.fixture
def drawn(monkeypatch):
    """The figures, which are not rendered."""
    found = []
    monkeypatch.setattr("robust_bf.reporting.figures.save", lambda figure, *paths, dpi: found.append(figure))
    return found


@pytest.fixture
def figure_of(drawn):
    def figure_of(study, **figure):
        run_study(study | {"figure": figure}, "out")
        return drawn[-1]

    return figure_of


def means(axes):
    return {bars.get_label(): list(bars.lines[0].get_ydata()) for bars in axes.containers}


def test_the_figure_says_what_its_means_leave_out(figure_of):
    problem = SMALL["problem"] | {"min_rates": 3.3, "weights": [1, 2]}
    (axes,) = figure_of(SMALL | {"problem": problem, "backend": "dense"}).axes
    partial = [f"{row['solved']} of 6" for row in rows("out/summary.csv") if 0 < int(row["solved"]) < 6]
    assert [text.get_text() for text in axes.texts] == partial != []
    assert axes.get_legend_handles_labels()[1] == ["ascent", "zf (none solved)"]
    assert "weighted sum rate" in axes.get_ylabel()


def test_a_second_key_as_curves(figure_of):
    (axes,) = figure_of(TWO_KEYS, curves="radius").axes
    expected = {}
    for row in sorted(rows("out/summary.csv"), key=lambda row: int(row["snr_db"])):
        label = f"{row['algorithm']}, relative radius = {row['radius']}"
        expected.setdefault(label, []).append(float(row["utility_mean"]))
    assert means(axes) == expected
    assert len({(bars.lines[0].get_color(), bars.lines[0].get_linestyle()) for bars in axes.containers}) == 4


@pytest.mark.parametrize("place", ["below", "above", "upper left"])
def test_five_algorithms_at_three_radii_have_a_small_legend_of_eight(figure_of, place):
    algorithms = {"first": "mrt", "second": "zf", "third": "rzf", "fourth": "mrt", "fifth": "zf"}
    study = TWO_KEYS | {"draws": 1, "algorithms": algorithms, "sweep": {"snr_db": [0, 10], "radius": [0, 0.1, 0.2]}}
    figure = figure_of(study, curves="radius", width="column", legend=place)
    figure.draw_without_rendering()
    (legend,) = [*figure.legends, *filter(None, [figure.axes[0].get_legend()])]
    assert [text.get_text() for text in legend.get_texts()][4:6] == ["fifth", "relative radius = 0"]
    colours, dashes = legend.legend_handles[:5], legend.legend_handles[5:]
    drawn = [(bars.lines[0].get_color(), bars.lines[0].get_linestyle()) for bars in figure.axes[0].containers]
    assert drawn == [(one.get_color(), other.get_linestyle()) for one in colours for other in dashes]
    box = legend.get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
    assert box.width * box.height < 0.22 * figure.bbox.width * figure.bbox.height
    assert (box.y0 > figure.bbox.y1 / 2) == (place != "below")


def test_gains_and_own_quantities_are_drawn(figure_of):
    study = TWO_KEYS | {"baseline": "zf", "quantities": {"first_rate": lambda solution: solution.rates[0]}}
    gain, own, *_ = figure_of(study, quantities=["utility_gain", "first_rate"], legend="none").axes
    lines = sorted(rows("out/summary.csv")[::4], key=lambda line: int(line["snr_db"]))
    assert means(gain)["mrt"] == [float(line["utility_gain_mean"]) for line in lines]
    assert means(own)["mrt"] == [float(line["first_rate_mean"]) for line in lines]
    assert "over zf" in " ".join(gain.get_ylabel().split())
    assert means(study_curves("out", quantity="min_rate_gain", at={"radius": 0.2}))["zf"] == [0, 0, 0]


def test_labels_limits_and_scales(figure_of):
    own = {"x_label": r"$P/\sigma^2$", "y_label": {"min_rate": "least"}, "x_limits": [0, 25], "y_scale": "log"}
    first, second, cdf, *_ = figure_of(
        TWO_KEYS, quantities=["utility", "min_rate", "rate_cdf"], curves="radius", y_limits={"utility": [1, 9]}, **own
    ).axes
    assert (first.get_xlabel(), first.get_xlim(), first.get_ylim()) == (r"$P/\sigma^2$", (0, 25), (1, 9))
    assert (second.get_ylabel(), second.get_yscale(), cdf.get_yscale()) == ("least", "log", "linear")
    assert "sum rate" in first.get_ylabel()


def test_an_ieee_column_is_written_at_its_width():
    run_study(SMALL | {"draws": 1, "figure": {"width": "column"}}, "out")
    assert matplotlib.image.imread("out/figure.png").shape[1] == 3.5 * 600
    assert b"/MediaBox [ 0 0 252 " in Path("out/figure.pdf").read_bytes()


@pytest.mark.parametrize("size", [{"width": "page"}, {"width": "column", "height": 1.8}])
def test_a_long_label_stays_on_a_small_page(figure_of, size):
    figure = figure_of(SMALL | {"draws": 1}, quantities=["rate_per_user", "rate_cdf"][: 3 - len(size)], **size)
    figure.draw_without_rendering()
    label = figure.axes[0].yaxis.label.get_window_extent()
    assert 0 <= label.y0 < label.y1 <= figure.bbox.y1


def test_the_cdf_of_a_study_has_every_users_rate(figure_of):
    panels = figure_of(TWO_KEYS, quantities=["rate_cdf"], curves="radius").axes
    assert [axes.get_title() for axes in panels] == ["snr_db = 10", "snr_db = 0", "snr_db = 20"]
    chosen = [row for row in rows("out/rates.csv") if list(row.values())[:3] == ["20", "0.2", "zf"]]
    assert list(panels[2].lines[3].get_xdata()[1:]) == sorted(float(row["rate"]) for row in chosen)


@pytest.mark.parametrize(
    ("problem", "key", "relative"),
    [
        ({"relative": True}, "radius", True),
        ({"uncertainty": "sphere:relative=true"}, "radius", True),
        ({"uncertainty": "sphere:relative=true"}, "uncertainty.radius", True),
        ({}, "radius", False),
    ],
)
def test_a_relative_radius_is_labelled_as_one(figure_of, problem, key, relative):
    (axes,) = figure_of(SMALL | {"draws": 1, "problem": SMALL["problem"] | problem, "sweep": {key: [0.1, 0.2]}}).axes
    assert ("relative" in axes.get_xlabel(), "channel units" in axes.get_xlabel()) == (relative, not relative)


def test_a_constant_is_a_level_line(figure_of):
    low, high = figure_of(SMALL, quantities=["power"]).axes[0].get_ylim()
    assert low < 9.9 < 10.1 < high


def test_no_panel_is_dropped_in_silence(drawn, figure_of, monkeypatch, caplog):
    monkeypatch.setattr("robust_bf.study.showing.figure._PANELS_PER_FILE", 3)
    monkeypatch.setattr("robust_bf.study.showing.figure._MOST_FILES", 2)
    study = SMALL | {"draws": 1, "algorithms": ["mrt"], "problem": {"noise": 1}}
    figure_of(study | {"sweep": {"radius": [0.1], "power": [1, 2, 3, 4]}})
    titles = [axes.get_title() for figure in drawn for axes in figure.axes]
    assert titles == [f"power = {power}" for power in (1, 2, 3, 4)]
    assert "figure-2.png" in caplog.text
    figure_of(study | {"sweep": {"radius": [0.1], "power": list(range(1, 8))}})
    assert "first 6 of 7 panels" in caplog.text


def test_an_unfinished_study_says_so_and_takes_a_new_look(drawn):
    class Stopping(rb.Algorithm):
        def run(self, task):
            if np.abs(task.problem.uncertainty.radius).max() > 0.1:
                raise KeyboardInterrupt
            return rb.algorithm("mrt").run(task)

    rb.register(Stopping)
    study = SMALL | {"algorithms": ["stopping"]}
    with pytest.raises(KeyboardInterrupt):
        run_study(study, "out")
    report_study("out", study | {"title": "Draft"})
    assert drawn[-1].get_suptitle() == "Draft (unfinished: 1 of 12 results)"


def test_study_curves_draws_any_panel_on_given_axes(drawn):
    summary = run_study(TWO_KEYS, "out")
    axes = figures.panels(1, 1)[1][0, 0]
    assert study_curves("out", axes, quantity="min_rate", at={"snr_db": 20}) is axes
    assert means(axes)["zf"] == [row["min_rate_mean"] for row in summary[-3::2]]
    with pytest.raises(rb.InputError, match="radius is swept too"):
        study_curves("out", axes)
    with pytest.raises(rb.InputError, match="Choose from the study's values"):
        study_curves("out", axes, at={"radius": 1})


@pytest.mark.parametrize(("quantity", "at"), [("min_rate", {}), ("rate_cdf", {"snr_db": 0})])
def test_a_panel_that_the_study_lacks_does_not_take_the_labels_of_its_others(quantity, at):
    words = {"draws": 2, "algorithms": ["mrt"], "problem": {"noise": 1, "radius": 0}, "sweep": {"snr_db": [0, 10]}}
    run_study(SMALL | words | {"figure": {"x_label": "SNR", "y_label": "Sum rate"}}, "out")
    assert study_curves("out").get_ylabel() == "Sum rate"
    axes = study_curves("out", quantity=quantity, at=at)
    assert axes.get_ylabel() != "Sum rate"
    assert (axes.get_xlabel() == "SNR") == (quantity == "min_rate")

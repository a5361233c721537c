"""One panel of a study's figure: a quantity's means against a swept key, or the CDF of the users' rates."""

import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from robust_bf.errors import InputError
from robust_bf.files.words.units import split_unit
from robust_bf.reporting import figures
from robust_bf.reporting.distributions import rate_cdf
from robust_bf.study.showing.labels import kind_of_rates, parameter_label, quantity_label, setting_label
from robust_bf.study.showing.legend import algorithm_names, legend_entries, legend_inside
from robust_bf.study.showing.results import Results, estimate_in, open_results, share_solved
from robust_bf.study.stating.figure_options import checked_curves, require_shown
from robust_bf.study.stating.keys import require_known
from robust_bf.study.stating.quantities import FEASIBLE_SHARE, GAIN, MEDIAN_SECONDS, RATE_CDF
from robust_bf.study.stating.statement import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOG_SCALE_FROM = 100  # the ratio of the largest swept value to the least
_MOST_MARKED = 40  # points on a curve; more would bury it under markers, bars and notes
_SHARES = (FEASIBLE_SHARE, "promise_met", "jain_index")
_TIMES = ("seconds", MEDIAN_SECONDS)
_NO_RATE = 1e-9  # bit/s/Hz: what rounding leaves of zero


class _Curve(NamedTuple):
    label: str
    look: dict[str, Any]
    algorithm: int
    at: dict[str, Any]


def across_key(study: Study, quantity: str) -> str | None:
    """The swept key on a panel's horizontal axis."""
    others = [key for key in study.sweep if key != study.figure.curves]
    return others[0] if others and quantity != RATE_CDF else None


def held_keys(study: Study, quantity: str) -> list[str]:
    """The swept keys that have one value in each panel."""
    return [key for key in study.sweep if key not in (study.figure.curves, across_key(study, quantity))]


def study_curves(
    output: str | os.PathLike[str],
    ax: "Axes | None" = None,
    *,
    quantity: str | None = None,
    at: Mapping[str, Any] | None = None,
    curves: str | None = None,
    run: int | None = None,
) -> "Axes":
    """One panel of the figure of the study in the folder `output`, which may still be running.

    quantity: one of those that [figure] takes, rate_cdf too. The study's first by default.
    at: a value for each swept key that is neither on the horizontal axis nor in `curves`, such as {"radius": 0.1}.
        The first key left is the horizontal axis.
    curves: a swept key whose values each get a curve. The study's own by default.
    run: an earlier run's number, from record.json.
    """
    held = dict(at or {})
    with open_results(output, run) as results:
        study = results.study
        quantity = study.figure.quantities[0] if quantity is None else quantity
        require_shown("quantity", [quantity], study.per_draw, study.baseline is not None)
        results = attrs.evolve(results, more=quantity)
        require_known("at", held, list(study.sweep))
        for key, value in held.items():
            if value not in study.sweep[key]:
                raise InputError(f"at has {key} = {value!r}. Choose from the study's values: {study.sweep[key]}.")
        curves = checked_curves(curves, study.sweep) or study.figure.curves
        free = {key: values for key, values in study.sweep.items() if key not in held}
        view = attrs.evolve(
            study, sweep=free, figure=attrs.evolve(study.figure, curves=curves if curves in free else None)
        )
        for key in held_keys(view, quantity):
            if len(free[key]) > 1:
                raise InputError(f"{key} is swept too. Give at={{{key!r}: {free[key][0]!r}}}, or curves={key!r}.")
            held[key] = free[key][0]
        axes = figures.axes_or_new(ax)
        earlier = figures.legend_entries_of(axes)
        draw_panel(axes, results, quantity, held, across_key(view, quantity), view.figure.curves)
        legend_inside(axes, earlier + legend_entries(results, held, view.figure.curves), study.figure)
    return axes


def draw_panel(
    axes: "Axes", results: Results, quantity: str, at: dict[str, Any], across: str | None, overlaid: str | None
) -> None:
    study = results.study
    kind = kind_of_rates(line for line in results.summary if all(line[key] == value for key, value in at.items()))
    if quantity == RATE_CDF:
        for curve in _curves(results, at, overlaid):
            rates = results.rates(_point_of(study, curve.at), curve.algorithm)
            if rates.size:
                rate_cdf(rates, axes, **curve.look).lines[-1].set_label(curve.label)
            else:
                axes.plot([], [], label=curve.label, **curve.look)
        axes.set_xlabel(f"{kind} rate ({figures.RATE_UNIT})")
        _note_missing_draws(axes, results, at, overlaid)
    else:
        places = _lay_out(axes, study, across, at)
        for index, curve in enumerate(_curves(results, at, overlaid)):
            points = [curve.at] if across is None else [curve.at | {across: value} for value in study.sweep[across]]
            rows = [_summary_row(results, point, curve.algorithm) for point in points]
            _draw_means(axes, places or [curve.algorithm], rows, quantity, curve, index)
        axes.set_ylabel(figures.literal(quantity_label(study, quantity, at, kind)))
    _scale(axes, study, quantity)


def _curves(results: Results, at: dict[str, Any], overlaid: str | None) -> Iterator[_Curve]:
    study = results.study
    alone = len(study.algorithms) == 1
    for algorithm, label in enumerate(algorithm_names(results)):
        if overlaid is None:
            yield _Curve(label, figures.style(algorithm), algorithm, at)
            continue
        for variant, value in enumerate(study.sweep[overlaid]):
            here = at | {overlaid: value}
            name = f"{label}, " * (not alone) + figures.literal(setting_label(study, overlaid, here))
            yield _Curve(name, figures.style(variant) if alone else figures.style(algorithm, variant), algorithm, here)


def _point_of(study: Study, values: dict[str, Any]) -> int:
    point = 0
    for key, swept in study.sweep.items():
        point = point * len(swept) + swept.index(values[key])
    return point


def _summary_row(results: Results, values: dict[str, Any], algorithm: int) -> dict[str, Any]:
    return results.summary[_point_of(results.study, values) * len(results.study.algorithms) + algorithm]


def _note_missing_draws(axes: "Axes", results: Results, at: dict[str, Any], overlaid: str | None) -> None:
    shares = [
        (share_solved(_summary_row(results, curve.at, curve.algorithm)), curve.look["color"])
        for curve in _curves(results, at, overlaid)
    ]
    for line, (share, colour) in enumerate(pair for pair in shares if pair[0]):
        offset: dict[str, Any] = {"xytext": (-4, 4 + 9 * line), "textcoords": "offset points", "ha": "right"}
        axes.annotate(f"{share} draws", (1, 0), xycoords="axes fraction", color=colour, fontsize="x-small", **offset)


def _draw_means(
    axes: "Axes", places: list[Any], rows: list[dict[str, Any]], quantity: str, curve: _Curve, index: int
) -> None:
    order = np.argsort(places)
    means, widths = np.array([estimate_in(row, quantity) for row in rows], dtype=float).T
    means[~np.isfinite(means)] = np.nan
    bars = np.array([widths, widths])
    if quantity in _SHARES:
        bars = np.minimum(bars, np.maximum([means, 1 - means], 0))
    every = -(-len(places) // _MOST_MARKED)
    look: dict[str, Any] = curve.look | {"capsize": 2, "elinewidth": 0.6, "markevery": every, "errorevery": every}
    axes.errorbar(np.array(places)[order], means[order], bars[:, order], label=curve.label, **look)
    for place, mean, row in list(zip(places, means, rows, strict=True))[::every]:
        if share := share_solved(row, quantity):
            offset: dict[str, Any] = {"xytext": (4, 4 - 9 * (index % 2)), "textcoords": "offset points"}
            axes.annotate(share, (place, mean), color=curve.look["color"], fontsize="x-small", **offset)


def _lay_out(axes: "Axes", study: Study, key: str | None, at: dict[str, Any]) -> list[Any]:
    """Label the horizontal axis, and return where each swept value lies on it."""
    if key is None:
        axes.set_xticks(range(len(study.algorithms)), map(figures.literal, study.algorithms), rotation=20)
        return []
    name, unit = parameter_label(study, key, at)
    values = study.sweep[key]
    try:
        places, units = zip(*(split_unit(key, str(value)) for value in values), strict=True)
    except InputError:
        places, units = (), ()
    if len(set(units)) != 1:
        axes.set_xticks(range(len(values)), [figures.literal(str(value)) for value in values])
        axes.set_xlabel(figures.literal(name))
        return list(range(len(values)))
    unit = units[0] or unit
    axes.set_xlabel(f"{name} ({unit})" if unit else name)
    if min(places) > 0 and max(places) >= _LOG_SCALE_FROM * min(places) and "db" not in unit.lower():
        axes.set_xscale("log")
    elif all(type(value) is int for value in values):
        axes.locator_params(axis="x", integer=True)
    return list(places)


def _scale(axes: "Axes", study: Study, quantity: str) -> None:
    """Our choice of scales and limits, and over it the user's."""
    low, high = axes.dataLim.intervaly
    if quantity in _TIMES and high > 0:
        axes.set_yscale("log")
    for axis in "xy":
        scale = study.figure.setting(f"{axis}_scale", quantity)
        if scale and getattr(axes.dataLim, f"{axis}1") > 0:  # a log scale needs something to show
            axes.set(**{f"{axis}scale": scale})
    figures.hide_rounding(axes)
    is_zero = (
        quantity not in ("power", *_TIMES, *study.own_quantities)
        and not quantity.endswith(GAIN)
        and max(-low, high) < _NO_RATE
    )
    if (quantity == FEASIBLE_SHARE or is_zero) and axes.get_yscale() == "linear":
        axes.set_ylim(-0.04, 1.04)
    for ours, theirs in {"x_label": "xlabel", "y_label": "ylabel", "x_limits": "xlim", "y_limits": "ylim"}.items():
        if (value := study.figure.setting(ours, quantity)) is not None:
            axes.set(**{theirs: value})

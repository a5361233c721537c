"""A figure's legend. Colour and marker tell the algorithm, and the dashes the overlaid key's value."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from robust_bf.reporting import figures
from robust_bf.reporting.figures import LegendEntry
from robust_bf.study.showing.labels import setting_label
from robust_bf.study.showing.results import Results
from robust_bf.study.stating.figure_options import LEGEND_INSIDE, FigureOptions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIDES = {"below": "lower center", "above": "upper center", "right": "right center"}
_NO_ALGORITHM = "0.4"  # a grey, since black is the first algorithm's


def algorithm_names(results: Results) -> list[str]:
    names, labels = [], results.study.algorithms
    for algorithm, label in enumerate(labels):
        own = results.summary[algorithm :: len(labels)]
        is_absent = not any(line["solved"] for line in own) and any(line["failed"] for line in own)
        names.append(figures.literal(label) + " (none solved)" * is_absent)
    return names


def legend_entries(results: Results, at: Mapping[str, Any], overlaid: str | None) -> list[LegendEntry]:
    """One for each algorithm and one for each value of `overlaid`, not one for each pair."""
    from matplotlib.lines import Line2D

    study, names = results.study, algorithm_names(results)
    values = [] if overlaid is None else study.sweep[overlaid]
    settings = [figures.literal(setting_label(study, str(overlaid), {**at, str(overlaid): each})) for each in values]
    if not settings or len(names) == 1:
        return [(Line2D([], [], **figures.style(index)), name) for index, name in enumerate(settings or names)]
    entries = [(Line2D([], [], **figures.style(index, 0)), name) for index, name in enumerate(names)]
    looks = [figures.style(0, variant, color=_NO_ALGORITHM) for variant in range(len(settings))]
    is_filled = [look["markerfacecolor"] != "none" for look in looks]
    for look, filled, name in zip(looks, is_filled, settings, strict=True):
        marks = {"markerfacecolor": _NO_ALGORITHM if filled else "none"} if any(is_filled) else {"marker": ""}
        look.update(marks)
        entries.append((Line2D([], [], **look), name))
    return entries


def place_legend(figure: "Figure", entries: Sequence[LegendEntry], options: FigureOptions) -> None:
    if options.legend not in _SIDES:
        figures.remove_legends(figure)
        legend_inside(figure.axes[0], entries, options)
        return
    is_beside = options.legend == "right"
    columns = options.legend_columns or (1 if is_beside else figures.legend_columns(figure, entries))
    grow = options.height is None and not is_beside
    figures.legend_outside(figure, entries, _SIDES[options.legend], columns, grow=grow)


def legend_inside(axes: "Axes", entries: Sequence[LegendEntry], options: FigureOptions) -> None:
    if options.legend == "none":
        if (own := axes.get_legend()) is not None:
            own.remove()
        return
    place: Any = options.legend if options.legend in LEGEND_INSIDE else "best"
    look = {"frameon": False, "fontsize": "small", "handlelength": figures.LEGEND_LINE, "labelspacing": 0.3}
    axes.legend(*zip(*entries, strict=True), loc=place, ncols=options.legend_columns or 1, **look)

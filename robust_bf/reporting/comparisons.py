"""Several solutions of one problem: how they converged, and where they lie in the rate region."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from robust_bf.arrays import Real
from robust_bf.errors import InputError
from robust_bf.interfaces.backend import Backend
from robust_bf.interfaces.utility import PowerMean
from robust_bf.model.problem import Problem
from robust_bf.model.solution import Report, Solution
from robust_bf.reporting import figures
from robust_bf.solving.objectives import solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Shown = TypeVar("Shown", bound=Report)

_DIRECTIONS = 61  # 1.5° apart, at which the edge looks smooth
# A history that ends this far above the exact utility measured something else, such as the rates with no error.
_OTHER_MEASURE = 1e-3
_LEAST_ITERATIONS_SHOWN = 10  # within one decade, a log axis would mark fractions of an iteration


def convergence(solutions: Solution | Iterable[Solution] | Mapping[str, Solution], ax: "Axes | None" = None) -> "Axes":
    """Each algorithm's own measure by iteration, ending on a mark at the exact utility, and any upper bound.

    solutions: one, several, or a dict from labels to them. One that ignores the errors is a level line.
    """
    labelled = _labelled(solutions, Solution)
    axes = figures.axes_or_new(ax)
    for label, solution in labelled:
        _draw_history(axes, label, solution, figures.style(figures.next_index(axes)))
    axes.set(xscale="log", xlabel="iteration", ylabel="utility")
    if axes.dataLim.x1 < _LEAST_ITERATIONS_SHOWN:
        axes.set_xlim(0.9, _LEAST_ITERATIONS_SHOWN, auto=None)
    figures.hide_rounding(axes)
    figures.legend(axes)
    return axes


def rate_region(
    designs: Problem | Report | Iterable[Report] | Mapping[str, Report],
    ax: "Axes | None" = None,
    *,
    backend: Backend | str | None = None,
) -> "Axes":
    """The pairs of rates that the default algorithm can guarantee to two users, with a mark for each design.

    designs: reports or solutions of one problem, a dict from labels to them, or the problem alone.
    backend: as in `rb.solve`.
    Raises InputError unless there are two users.
    """
    labelled = [] if isinstance(designs, Problem) else _labelled(designs, Report)
    problem = designs if isinstance(designs, Problem) else labelled[0][1].problem
    for each in (problem, *(report.problem for _, report in labelled)):
        if each.users != 2:
            raise InputError(f"A rate region is drawn for 2 users, not for {each.users}. Use rate_cdf.")
    edge = _region_edge(problem, backend)
    axes = figures.axes_or_new(ax)
    axes.fill(*np.vstack([edge, [0, 0]]).T, facecolor="#00000012", edgecolor="0.45", linewidth=1)
    for label, report in labelled:
        look = figures.style(figures.next_index(axes), markersize=8, linestyle="")
        axes.plot(*report.rates, clip_on=False, label=label, **look)
    axes.set(xlabel=f"rate of user 0 ({figures.RATE_UNIT})", ylabel=f"rate of user 1 ({figures.RATE_UNIT})")
    axes.autoscale()
    axes.set(xlim=(0, None), ylim=(0, None))
    figures.legend(axes)
    return axes


def _labelled(source: Any, kind: type[Shown]) -> list[tuple[str, Shown]]:
    if isinstance(source, Mapping):
        pairs = list(source.items())
    else:
        items = source if isinstance(source, Iterable) else [source]
        pairs = [(getattr(item, "algorithm", f"design {index}"), item) for index, item in enumerate(items)]
    if not pairs or not all(isinstance(item, kind) for _, item in pairs):
        raise InputError(f"There is nothing to draw. Give an rb.{kind.__name__}, a list of them, or a dict by label.")
    return [(figures.literal(str(label)), item) for label, item in pairs]


def _draw_history(axes: "Axes", label: str, solution: Solution, look: dict[str, Any]) -> None:
    history = solution.history
    values = [step.utility for step in history]
    if not values or values[-1] > solution.utility + _OTHER_MEASURE * abs(solution.utility):
        axes.axhline(solution.utility, gid="guide", color=look["color"], linestyle=look["linestyle"], linewidth=0.7)
        values = []
    steps = [*range(1, len(values) + 1), max(len(values), 1)]
    axes.plot(steps, [*values, solution.utility], label=label, markevery=[len(values)], **look)
    if values and history[0].upper_bound is not None:
        bounds = np.array([step.upper_bound for step in history], dtype=np.float64)
        pale = {"color": look["color"], "linewidth": 2.5, "alpha": 0.35}
        axes.plot(steps[:-1], bounds, label=f"{label}, upper bound", gid="guide", **pale)


def _region_edge(problem: Problem, backend: Backend | str | None) -> Real:
    """The rate pairs where rays from the origin leave the region: each a weighted max-min problem."""
    angles = np.linspace(0, np.pi / 2, _DIRECTIONS)
    rays = np.column_stack([np.cos(angles), np.sin(angles)]).round(12)
    problems = (problem.replace(utility=PowerMean(-np.inf, ray), min_rates=None) for ray in rays)
    chosen: dict[str, Any] = {} if backend is None else {"backend": backend}
    rates = np.array([solve(each, **chosen).rates for each in problems])
    reach = np.divide(rates, rays, out=np.full_like(rays, np.inf), where=rays > 0).min(axis=1)
    edge: Real = rays * reach[:, None]
    return edge

"""The picture that `compare --plot` draws."""

from collections.abc import Mapping
from pathlib import Path

from robust_bf.interfaces.backend import Backend
from robust_bf.model.solution import Solution
from robust_bf.reporting import figures
from robust_bf.reporting.comparisons import convergence, rate_region


def plot_comparison(solutions: Mapping[str, Solution], backend: Backend, path: Path, title: str) -> None:
    first, *others = (solution.problem for solution in solutions.values())
    has_region = first.users == 2 and first.placed.extension is None and all(each is first for each in others)
    figure, grid = figures.panels(1, 2 if has_region else 1)
    convergence(solutions, grid[0, 0]).set_title("Convergence (last mark: exact utility)")
    if has_region:
        rate_region(solutions, grid[0, 1], backend=backend).set_title("Guaranteed rate region")
    if title:
        figure.suptitle(title, fontsize="medium")
    figures.legend_below(figure, grid[0, 0])
    figures.save(figure, path)

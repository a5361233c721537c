"""The study's figure: a panel for each quantity and each value of the swept keys that are not drawn within one."""

import itertools
import logging
import math
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from robust_bf.reporting import figures
from robust_bf.study.showing.curves import across_key, draw_panel, held_keys
from robust_bf.study.showing.labels import setting_label
from robust_bf.study.showing.legend import legend_entries, place_legend
from robust_bf.study.showing.results import Results
from robust_bf.study.stating.quantities import RATE_CDF
from robust_bf.study.stating.statement import Study

_PANELS_PER_FILE = 24
_MOST_FILES = 4  # each takes several seconds to draw
_PANELS_PER_ROW = 3
_NARROWEST_PANEL = 2.3  # inches
_MARGIN_INCHES = 0.35  # of height: the legend takes so much, and so do each row's tick labels and axis label
_LETTER_WIDTH = 0.55  # on average, over the font's size
_POINTS_PER_INCH = 72
_PRINT_STYLE: Any = {"font.size": 8}  # IEEE's size for the text in figures
_PRINT_DPI = 600  # IEEE's least for line art
_SCREEN_DPI = 160
_MOST_PIXELS = 40e6

Panel = tuple[str, dict[str, Any]]


def draw_figure(results: Results, folder: Path) -> None:
    """Write figure.png and figure.pdf, and figure-2.png and so on for panels that do not fit."""
    import matplotlib

    study, say = results.study, logging.getLogger("robust_bf").warning
    columns = _columns(study)
    per_file, panels = _PANELS_PER_FILE - _PANELS_PER_FILE % columns, list(_panels(study))
    pages = [panels[first : first + per_file] for first in range(0, len(panels), per_file)]
    with matplotlib.rc_context(None if study.figure.width is None else _PRINT_STYLE):
        for number, page in enumerate(pages[:_MOST_FILES], 1):
            _draw_page(results, page, min(columns, len(page)), folder / ("figure" + f"-{number}" * (number > 1)))
    if len(pages) > _MOST_FILES:
        say(
            "Notice: figure.png to figure-%d.png show only the first %d of %d panels. Overlay a key with [figure] "
            "curves, or draw any panel with robust_bf.study.study_curves.",
            *(_MOST_FILES, _MOST_FILES * per_file, len(panels)),
        )
    elif len(pages) > 1:
        say("Notice: the %d panels go on from figure.png to figure-%d.png, and .pdf.", len(panels), len(pages))


def _panels(study: Study) -> Iterator[Panel]:
    """The means side by side for each value of the held keys, and then the CDFs."""
    means = [quantity for quantity in study.figure.quantities if quantity != RATE_CDF]
    for quantities in filter(None, (means, [RATE_CDF] * (RATE_CDF in study.figure.quantities))):
        keys = held_keys(study, quantities[0])
        for values in itertools.product(*(study.sweep[key] for key in keys)):
            yield from ((quantity, dict(zip(keys, values, strict=True))) for quantity in quantities)


def _columns(study: Study) -> int:
    means = sum(quantity != RATE_CDF for quantity in study.figure.quantities)
    wanted = min(means, _PANELS_PER_FILE) if means > 1 else _PANELS_PER_ROW
    return wanted if study.figure.width is None else max(1, min(wanted, int(study.figure.width / _NARROWEST_PANEL)))


def _draw_page(results: Results, panels: list[Panel], columns: int, stem: Path) -> None:
    study, options = results.study, results.study.figure
    rows = math.ceil(len(panels) / columns)
    width = options.width or figures.PANEL_INCHES[0] * columns
    panel_height = width / columns * figures.PANEL_INCHES[1] / figures.PANEL_INCHES[0]
    height = options.height or rows * min(panel_height, figures.PANEL_INCHES[1]) + 0.3
    figure, grid = figures.panels(rows, columns, (width, height))
    for (quantity, at), axes in zip(panels, grid.flat, strict=False):
        draw_panel(axes, results, quantity, at, across_key(study, quantity), options.curves)
        if options.setting("y_label", quantity) is None:
            _wrap_y_label(axes, (height - _MARGIN_INCHES) / rows - _MARGIN_INCHES)
        axes.set_title(
            figures.literal(", ".join(setting_label(study, key, at) for key in at)), fontsize="medium", wrap=True
        )
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    if title := _title(results):
        figure.suptitle(title, fontsize="medium", wrap=True)
    place_legend(figure, legend_entries(results, panels[0][1], options.curves), options)
    sharpest = int(math.sqrt(_MOST_PIXELS / (figure.get_figwidth() * figure.get_figheight())))
    dpi = min(_SCREEN_DPI if options.width is None else _PRINT_DPI, sharpest)
    figures.save(figure, stem.with_suffix(".png"), stem.with_suffix(".pdf"), dpi=dpi)


def _wrap_y_label(axes: Any, inches: float) -> None:
    """Matplotlib's layout lets a label that is longer than its panel run off the page."""
    letters = inches * _POINTS_PER_INCH / (_LETTER_WIDTH * axes.yaxis.label.get_fontsize())
    axes.set_ylabel(textwrap.fill(axes.get_ylabel(), max(int(letters), 1), break_long_words=False))


def _title(results: Results) -> str:
    total = len(results.summary) * results.run.draws
    pending = sum(row["pending"] for row in results.summary)
    unfinished = f"(unfinished: {total - pending:,} of {total:,} results)" * bool(pending)
    return " ".join(filter(None, (figures.literal(results.study.title), unfinished)))

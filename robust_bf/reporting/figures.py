"""The look that all figures share: fit for a paper, and legible in grey."""

import contextlib
import logging
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_bf.errors import InputError
from robust_bf.files.atomic import replacing
from robust_bf.interfaces.decoding import RateKind

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".pdf", ".svg")
RATE_UNIT = "bit/s/Hz"
PANEL_INCHES = (4.6, 3.6)
LEGEND_LINE = 2.6  # in font sizes: long enough to tell the dashes apart

LegendEntry = tuple[Any, str]

# Okabe and Ito's colours, which stay distinct for colour-blind readers. Markers and dashes carry the rest.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^vDPX<>*h"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
# Values that agree to this share of their size differ by rounding, or by a solver's tolerance, alone.
_ROUNDING = 1e-5
# Of a legend in 10 pt: a row, an entry without its label, and a letter.
_LEGEND_ROW_INCHES, _ENTRY_INCHES, _LETTER_INCHES = 0.21, 0.7, 0.075


def style(index: int, variant: int | None = None, **changes: Any) -> dict[str, Any]:
    """Keyword arguments for the `index`th line of a plot. Its variants differ from it in their dashes."""
    import matplotlib

    scale = matplotlib.rcParams["font.size"] / 10
    dashes = index if variant is None else variant
    colour = _COLOURS[index % len(_COLOURS)]
    return {
        "color": colour,
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[dashes % len(_DASHES)],
        "markerfacecolor": colour if variant is not None and variant // len(_DASHES) % 2 else "none",
        "markersize": 6 * scale,
        "linewidth": 1.3 * scale,
        **changes,
    }


def rate_word(kinds: Iterable[str]) -> str:
    """What rates of these kinds are called. An average is no guarantee."""
    words = {RateKind.AVERAGE.value if kind == RateKind.AVERAGE else "guaranteed" for kind in kinds}
    return " or ".join(sorted(words, reverse=True)) or "guaranteed"


def next_index(axes: "Axes") -> int:
    """The style that a new curve takes, so that calls on the same axes can be told apart."""
    return sum(line.get_gid() != "guide" for line in axes.lines)


def literal(text: str) -> str:
    """`text` safe from Matplotlib, which reads $…$ as mathematics and hides labels that start with _."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def panels(rows: int, columns: int, size: tuple[float, float] | None = None) -> tuple["Figure", Any]:
    """A figure of `size` inches and its (rows, columns) array of axes, with no window and no global state."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size or (PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows + 0.3), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        _rule(axes)
    return figure, grid


def axes_or_new(axes: "Axes | None") -> "Axes":
    """The caller's axes, or those of a new pyplot figure, which `plt.show()` and notebooks display."""
    from matplotlib.axes import Axes

    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(figsize=PANEL_INCHES, layout="constrained")[1]
        _rule(axes)
    if not isinstance(axes, Axes):
        raise InputError(f"ax is a {type(axes).__name__}. Give one Matplotlib Axes, or leave it out.")
    return axes


def _rule(axes: "Axes") -> None:
    axes.grid(color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)


def hide_rounding(axes: "Axes") -> None:
    """Draw a constant as a level line. Matplotlib would stretch its last digits over the whole axis."""
    from matplotlib.ticker import ScalarFormatter

    for name, (low, high) in (("x", axes.dataLim.intervalx), ("y", axes.dataLim.intervaly)):
        formatter = getattr(axes, f"{name}axis").get_major_formatter()
        if isinstance(formatter, ScalarFormatter):
            formatter.set_useOffset(False)
        size = max(abs(low), abs(high))
        if 0 < high - low <= _ROUNDING * size:
            getattr(axes, f"set_{name}lim")(low - 0.05 * size, high + 0.05 * size, auto=None)


def legend(axes: "Axes") -> None:
    if axes.get_legend_handles_labels()[1]:
        axes.legend(frameon=False, fontsize="small")


def legend_entries_of(axes: "Axes") -> list[LegendEntry]:
    return list(zip(*axes.get_legend_handles_labels(), strict=True))


def legend_below(figure: "Figure", axes: "Axes") -> None:
    """One legend under the figure, with the entries of `axes`, in place of each panel's own."""
    entries = legend_entries_of(axes)
    legend_outside(figure, entries, "lower center", legend_columns(figure, entries), grow=True)


def legend_columns(figure: "Figure", entries: Sequence[LegendEntry]) -> int:
    """How many fit side by side. Matplotlib fills them one after another, each as wide as its longest label."""
    import matplotlib

    letters = np.array([len(label) for _, label in entries])
    room = figure.get_figwidth() * 10 / matplotlib.rcParams["font.size"]

    def fits(columns: int) -> bool:
        return bool(
            sum(_ENTRY_INCHES + _LETTER_INCHES * part.max() for part in np.array_split(letters, columns)) <= room
        )

    return max(filter(fits, range(1, len(entries) + 1)), default=1)


def legend_outside(figure: "Figure", entries: Sequence[LegendEntry], side: str, columns: int, *, grow: bool) -> None:
    """One legend beside the panels, in place of their own.

    With `grow`, the figure gets taller for each further row of the legend, so that the panels keep their room.
    """
    import matplotlib

    remove_legends(figure)
    if entries:
        place: Any = f"outside {side}"
        figure.legend(*zip(*entries, strict=True), loc=place, ncols=columns, frameon=False, handlelength=LEGEND_LINE)
        if grow:
            row = _LEGEND_ROW_INCHES * matplotlib.rcParams["font.size"] / 10
            figure.set_figheight(figure.get_figheight() + (len(entries) - 1) // columns * row)


def remove_legends(figure: "Figure") -> None:
    for each in figure.axes:
        if (own := each.get_legend()) is not None:
            own.remove()


def save(figure: "Figure", *paths: Path, dpi: int = 160) -> None:
    """Write the figure to each of `paths`, in the format that its suffix names."""
    import matplotlib

    # Publishers refuse Type 3 fonts, which are Matplotlib's default.
    with matplotlib.rc_context({"pdf.fonttype": 42}), _one_notice_for_glyphs(paths[0]):
        for path in paths:
            with replacing(path) as file:
                figure.savefig(file, format=path.suffix.lower()[1:], dpi=dpi)
            figure.set_layout_engine("none")  # laying it out is most of the work, and is done now


@contextlib.contextmanager
def _one_notice_for_glyphs(path: Path) -> Iterator[None]:
    """Matplotlib warns of each character that its font lacks, each time that it lays the text out."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield
    missing: dict[str, None] = {}
    for warning in caught:
        if glyph := re.match(r"Glyph (\d+)", str(warning.message)):
            missing[chr(int(glyph[1]))] = None
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    if missing:
        logging.getLogger("robust_bf").warning(
            "Notice: the font lacks %s, so %s shows boxes there. Change the text, or set font.family in a "
            "matplotlibrc file to a font that has them.",
            " ".join(missing),
            path.name,
        )

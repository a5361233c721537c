"""Cumulative distributions of rates."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from robust_bf.arrays import Real
from robust_bf.errors import InputError
from robust_bf.interfaces.decoding import RateKind
from robust_bf.model.solution import Report
from robust_bf.reporting import figures
from robust_bf.solving.monte_carlo import Validation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More steps than a printed curve resolves would only swell the file.
_MOST_STEPS = 2000


def rate_cdf(
    rates: Report | Iterable[Report] | ArrayLike, ax: "Axes | None" = None, *, label: str | None = None, **line: Any
) -> "Axes":
    """The share of users whose guaranteed rate is at most each value. Call it again on the same axes to compare.

    rates: reports or solutions, or rates in bit/s/Hz of any shape. All their users are pooled.
    label: the curve's name in the legend.
    line: keyword arguments of Matplotlib's `plot`, such as color.
    """
    parts = list(rates) if isinstance(rates, Iterable) and not isinstance(rates, np.ndarray | str) else [rates]
    pooled, word = _pooled(parts), figures.rate_word(part.kind for part in parts if isinstance(part, Report))
    axes = figures.axes_or_new(ax)
    _draw_steps(axes, pooled, label, figures.style(figures.next_index(axes)), line)
    axes.set(xlabel=f"{word} rate ({figures.RATE_UNIT})", ylabel="share of users at or below")
    figures.hide_rounding(axes)
    figures.legend(axes)
    return axes


def validation_cdf(validation: Validation, ax: "Axes | None" = None) -> "Axes":
    """Each user's rates under the errors that `rb.validate` drew, with a vertical line at its guarantee."""
    if not isinstance(validation, Validation):
        raise InputError(f"validation is a {type(validation).__name__}. Give what rb.validate returned.")
    axes = figures.axes_or_new(ax)
    is_average = validation.kind == RateKind.AVERAGE
    for user, guarantee in enumerate(validation.guaranteed):
        look = figures.style(figures.next_index(axes))
        found = f"mean {validation.mean[user]:.3g}" if is_average else f"outage {validation.outage[user]:.2%}"
        _draw_steps(axes, validation.rates[:, user], f"user {user} ({found})", look, {})
        axes.axvline(guarantee, color=look["color"], linestyle=look["linestyle"], linewidth=0.8, gid="guide")
    promises = "averages" if is_average else "guarantees"
    axes.set(xlabel=f"rate ({figures.RATE_UNIT}); vertical lines are the {promises}", ylabel="share of draws below")
    figures.hide_rounding(axes)
    figures.legend(axes)
    return axes


def _pooled(source: list[Any]) -> Real:
    try:
        parts = [item.rates if isinstance(item, Report) else item for item in source]
        if any(map(np.iscomplexobj, parts)):
            raise TypeError
        pooled = np.concatenate([np.ravel(np.asarray(part, dtype=np.float64)) for part in parts] or [np.empty(0)])
    except (TypeError, ValueError):
        raise InputError("rates holds other things than rates. Give reports, solutions or real numbers.") from None
    if not pooled.size or not np.isfinite(pooled).all():
        raise InputError("rates is empty, or holds NaN or infinity. Give finite rates, with 0 for an unserved user.")
    return pooled


def _draw_steps(axes: "Axes", values: Real, label: str | None, look: dict[str, Any], line: dict[str, Any]) -> None:
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    ordered = np.sort(values)
    kept = np.linspace(0, len(ordered) - 1, min(len(ordered), _MOST_STEPS)).round().astype(int)
    look = look | {"drawstyle": "steps-post", "markevery": 0.2, "label": label and figures.literal(label)}
    shares = np.r_[0, (kept + 1) / len(ordered)]
    axes.plot(ordered[np.r_[0, kept]], shares, **look | normalize_kwargs(line, Line2D))

"""Where a uniform linear array sends its power."""

from typing import TYPE_CHECKING

import numpy as np

from robust_bf.arrays import Complex, Real, number, whole_number
from robust_bf.errors import InputError
from robust_bf.model.solution import Report
from robust_bf.reporting import figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RANGE_DB = 50  # under the peak; nulls are infinitely deep
_MOST_USER_CURVES = 8  # more hide each other
_ANGLES_PER_LOBE = 16
_COMMON, _DEDICATED = "common stream", "dedicated streams"


def beam_pattern(
    report: Report, ax: "Axes | None" = None, *, spacing: float = 0.5, transmitter: int | None = None
) -> "Axes":
    """The power in dB that a design sends at each angle from broadside, in all and for each of up to 8 users.

    It is what the channel row exp(2πj · spacing · n · sin(angle)), n = 0, 1, …, receives, summed over any
    subcarriers. A stream for several users, the common stream and the dedicated ones each have a curve too.

    spacing: between adjacent antennas, in wavelengths.
    transmitter: whose array to draw, in a network. Without it, each transmitter's total is drawn.
    """
    if not isinstance(report, Report):
        raise InputError(f"report is a {type(report).__name__}. Give what solve or evaluate returned.")
    spacing, arrays = number("spacing", spacing), _arrays(report)
    if transmitter is not None:
        if whole_number("transmitter", transmitter, least=0) >= len(arrays):
            raise InputError(f"There is no transmitter {transmitter}. Give one from 0 to {len(arrays) - 1}.")
        arrays = [arrays[transmitter]]
    lobes = min(2 * spacing * max(map(len, arrays)), 1000)
    degrees = np.linspace(-90, 90, 720 * int(np.ceil(lobes * _ANGLES_PER_LOBE / 720)) + 1)
    streams = factors_sent(report)
    sent = [{name: _radiated(each[rows], spacing, degrees) for name, each in streams.items()} for rows in arrays]
    if len(arrays) > 1:
        curves = {f"transmitter {index}": np.sum(list(each.values()), axis=0) for index, each in enumerate(sent)}
    else:
        parts = {name: power for name, power in sent[0].items() if power.any()}
        curves = {"total": np.sum(list(sent[0].values()), axis=0)}
        if len(parts) > 1 and len(parts.keys() - {_COMMON, _DEDICATED}) <= _MOST_USER_CURVES:
            curves |= parts
    peak = max(power.max() for power in curves.values()) or 1.0
    axes = figures.axes_or_new(ax)
    for name, power in curves.items():
        decibels = 10 * np.log10(np.maximum(power, peak * np.finfo(float).eps))
        axes.plot(degrees, decibels, label=name, **figures.style(figures.next_index(axes), marker=""))
    top = max(np.max(line.get_ydata()) for line in axes.lines if line.get_gid() != "guide")
    axes.set(xlim=(-90, 90), xticks=range(-90, 91, 30), ylim=(top - _RANGE_DB, top + 3))
    axes.set(xlabel="angle from broadside (degrees)", ylabel="power sent (dB)")
    figures.legend(axes)
    return axes


def _arrays(report: Report) -> list[range]:
    """Each transmitter's antennas."""
    network = report.problem.network
    ends = np.cumsum([report.problem.antennas] if network is None else network.antennas)
    return [range(start, end) for start, end in zip([0, *ends], ends, strict=False)]


def factors_sent(report: Report) -> dict[str, Complex]:
    """By whom the streams are for, a factor F (antennas, columns) of their covariance F Fᴴ over all subcarriers."""
    table, sent = report.table, report.streams[None] if report.details is None else report.details.sent
    by_stream = sent.reshape(*sent.shape[:2], table.streams, -1)
    names = [_DEDICATED] * table.streams
    for credit in table.credits:
        users = f"user{'s' * (len(credit.users) > 1)} {', '.join(map(str, credit.users))}"
        is_for_all = len(credit.users) == report.problem.users
        names[credit.stream] = users if not credit.shared else _COMMON if is_for_all else f"{_COMMON} of {users}"
    chosen = {name: by_stream[:, :, np.equal(names, name)] for name in names}
    return {name: each.swapaxes(0, 1).reshape(sent.shape[1], -1) for name, each in chosen.items()}


def _radiated(factor: Complex, spacing: float, degrees: Real) -> Real:
    rows = np.exp(2j * np.pi * spacing * np.outer(np.sin(np.radians(degrees)), np.arange(len(factor))))
    power: Real = (np.abs(rows @ factor) ** 2).sum(axis=1)
    return power

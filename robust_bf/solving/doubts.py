"""Signs that numbers which are each valid follow different units or conventions."""

import math
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.interfaces import designs
from robust_bf.model.placement import USUAL_SNR_DB
from robust_bf.model.problem import Problem
from robust_bf.model.report import Report

Judged = TypeVar("Judged", bound=Report)

# A design in the wrong convention is as good as random, so the right one gains far more than this.
_FAR_BETTER = 1.5
# ...but of two bad designs either may be the better. The other reading must also reach this share of matched beams.
_SHARE_OF_MATCHED = 0.5
# With a single channel chance does that too often, so it must also reach this share of regularised zero forcing's sum
# rate, or that of the signal power that beams of its lengths can have.
_SHARE_OF_REGULARISED, _SHARE_OF_SIGNAL = 0.7, 0.95
_MOST_QUICKLY = 64  # users
_MOST_ENTRIES = 1 << 22  # of the users × users powers that are compared


class Reading(NamedTuple):
    """A way to read a design, such as "conjugate", with the sum rate that it gives and the design's own."""

    name: str
    sum_rate: float
    own_sum_rate: float

    def __str__(self) -> str:
        return (
            f"The {self.name} of this design is far better: with no error its sum rate is {self.sum_rate:.4g}, "
            f"against {self.own_sum_rate:.4g}."
        )


def with_doubts(report: Judged, *, about_design: bool = False) -> Judged:
    """`report` with notices for a caller in Python. Commands and studies judge all their samples together instead."""
    doubts = _about_units(report.problem) if report.problem.placed.has_unusual_snr else ()
    if about_design and not _is_clearly_right(report):
        doubts += _about_convention(report)
    return attrs.evolve(report, notices=report.notices + doubts) if doubts else report


def strongest_snr(problem: Problem) -> float:
    """That of the strongest receive antenna, on one subcarrier, with all of its share of the power."""
    extension = problem.placed.extension
    rows = designs.by_carrier(problem.channel if extension is None else extension.channel)
    gain = problem.placed.gain.repeat(problem.placed.receive_antennas)
    return float((np.linalg.norm(rows, axis=2) * gain).max() ** 2 / len(rows))


def better_reading(channels: Complex, given: Complex, noise: Real) -> Reading | None:
    """For stacks of `channels` and of their beams or covariances: a reading that is far better with no error."""
    users, antennas = channels.shape[1:]
    count = _MOST_ENTRIES // (users * max(users, antennas))
    if not count:
        return None
    channels, given = channels[:count], given[:count]
    readings = _readings(given, users)
    rates = {name: _sum_rate(channels, design, noise) for name, design in readings.items()}
    name, own = max(rates, key=rates.__getitem__), _sum_rate(channels, given, noise)
    if rates[name] <= _FAR_BETTER * own:
        return None
    matched = _sum_rate(channels, _with_power_of(given, channels.conj().swapaxes(1, 2)), noise)
    return Reading(name, rates[name], own) if rates[name] > _SHARE_OF_MATCHED * matched else None


def _about_units(problem: Problem) -> tuple[str, ...]:
    decibels = 10 * np.log10(strongest_snr(problem) or 1)
    if USUAL_SNR_DB[0] <= decibels <= USUAL_SNR_DB[1]:
        return ()
    mend = (
        'If the channel includes path loss, give real powers, such as power="30dBm", noise="-90dBm"'
        if decibels < 0
        else 'If the channel is normalised, give the noise relative to it, such as power="10dB", noise=1'
    )
    return (f"The strongest user's SNR is {decibels:.0f} dB, which suggests mixed units. {mend}.",)


def _is_clearly_right(report: Report) -> bool:
    """A short cut for the usual case, where the full test would take longer than the evaluation."""
    channel, beams = report.problem.channel, report.streams
    if report.details is not None or not beams.shape[1] == len(channel) <= _MOST_QUICKLY:
        return False
    noise, most = report.problem.noise.tolist(), _FAR_BETTER * sum(report.rates.tolist())
    for other in (beams.conj(), beams.T, beams.conj().T) if len(beams) == len(channel) else (beams.conj(),):
        sum_rate = 0.0
        for user, amplitudes in enumerate(np.abs(channel.dot(other)).tolist()):  # lists are quicker at these sizes
            signal = amplitudes.pop(user)
            sum_rate += math.log2(1 + (signal / math.hypot(*amplitudes, noise[user] ** 0.5)) ** 2)
        if sum_rate > most:
            return False
    return True


def _about_convention(report: Report) -> tuple[str, ...]:
    """It is judged where row k of the channel is meant to receive column k of the beams."""
    problem, extension = report.problem, report.problem.placed.extension
    rows, beams = problem.channel.shape[-2], report.beams
    if extension is not None and (extension.other_scheme or extension.hardware or report.table.streams < rows):
        return ()
    if beams is None and problem.users * problem.antennas**2 > _MOST_ENTRIES:
        return ()
    channels, noise = designs.by_carrier(problem.channel), problem.noise.repeat(problem.placed.receive_antennas)
    given = report.covariances[None] if beams is None else designs.by_carrier(beams)[:, :, :rows]
    reading = better_reading(channels, given, noise)
    if reading is None or not _is_no_chance(reading, channels, given, noise):
        return ()
    name = "covariances" if beams is None else "beams"
    mend = f"{name}{'.conj()' * ('conjugate' in reading.name)}{'.mT' * ('transpose' in reading.name)}"
    return (f"{reading} Users receive channel @ beams here. If yours follows that other convention, pass {mend}.",)


def _is_no_chance(reading: Reading, channels: Complex, given: Complex, noise: Real) -> bool:
    design = _readings(given, channels.shape[1])[reading.name]
    signal = np.diagonal(_received(channels, design), axis1=1, axis2=2).sum()
    if signal >= _SHARE_OF_SIGNAL * (np.linalg.norm(channels, axis=2) ** 2 * _powers(design)).sum():
        return True
    if len(noise) == 1:  # with no interference to avoid, any beam has much of the best rate
        return False
    rows = channels / np.sqrt(noise)[:, None]
    ridge = len(noise) / _powers(design).sum(axis=1).mean() * np.eye(len(noise))
    regularised = (np.linalg.pinv(rows @ rows.conj().swapaxes(1, 2) + ridge, hermitian=True) @ rows).conj()
    return reading.sum_rate >= _SHARE_OF_REGULARISED * _sum_rate(
        channels, _with_power_of(given, regularised.swapaxes(1, 2)), noise
    )


def _readings(given: Complex, users: int) -> dict[str, Complex]:
    readings = {"conjugate": given.conj()}
    if given.ndim == 3 and users == given.shape[1] > 1:
        readings |= {"transpose": given.swapaxes(1, 2), "conjugate transpose": given.conj().swapaxes(1, 2)}
    return readings


def _received(channels: Complex, design: Complex) -> Real:
    """(samples, users, users): what each receives of each one's stream."""
    if design.ndim == 3:
        return np.asarray(np.abs(channels @ design) ** 2)
    return np.asarray(
        ((channels[:, None] @ design) * channels[:, None].conj()).real.sum(axis=-1).swapaxes(1, 2).clip(0)
    )


def _sum_rate(channels: Complex, design: Complex, noise: Real) -> float:
    received = _received(channels, design)
    signal = np.diagonal(received, axis1=1, axis2=2)
    return float(designs.rates_of(signal / ((received.sum(axis=2) - signal).clip(0) + noise)).sum() / len(channels))


def _powers(design: Complex) -> Real:
    """(samples, users)."""
    by_entry = np.abs(design.swapaxes(1, 2)) ** 2 if design.ndim == 3 else np.abs(np.diagonal(design, axis1=2, axis2=3))
    return np.asarray(by_entry.sum(axis=2))


def _with_power_of(given: Complex, beams: Complex) -> Complex:
    size = np.linalg.norm(beams, axis=(1, 2))
    return np.asarray(beams * (np.sqrt(_powers(given).sum(axis=1)) / np.where(size > 0, size, 1))[:, None, None])

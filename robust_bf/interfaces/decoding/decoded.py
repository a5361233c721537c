"""The rates of some decodings, what they promise, and their slopes."""

import enum
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.interfaces import designs
from robust_bf.interfaces.decoding.hearing import Hearing

_HALF_LN2 = math.log(2) / 2


class RateKind(enum.StrEnum):
    """What a rate promises."""

    WORST_CASE = "exact worst case"
    """No error in the set gives less, and one gives just this."""
    GUARANTEE = enum.auto()
    """No error in the set gives less."""
    QUANTILE = enum.auto()
    """It is missed with the probability `outage`."""
    AVERAGE = enum.auto()
    """It is the mean over the errors."""


@attrs.frozen(eq=False)
class Decoded:
    """One entry for each decoding.

    Attributes:
        rates: in bit/s/Hz.
        sinr: the SINRs that give those rates.
        channels: the true channel that gives each rate, (rows of its receiver, antennas). Less the estimate, it is the
            worst error. None where no one channel does.
        pull_back: from a weight for each rate to the weighted sum's gradients, as d/dRe + 1j d/dIm: by the beams, and
            by the estimate (rows, antennas) with the errors' sizes held fixed.
    """

    kind: RateKind
    rates: Real
    sinr: Real
    channels: Complex | Sequence[Complex] | None
    pull_back: Callable[[Real], tuple[Complex, Complex]]


def sinr_of(rates: Real) -> Real:
    sinr: Real = np.expm1(rates * np.log(2))
    return sinr


def rate_by_sinr(sinr: Real) -> Real:
    return 1.4426950408889634 / (1 + sinr)


def on_channels(
    kind: RateKind, sinr: Real, channels: Complex, beams: Complex, noise: Real, hearing: Hearing
) -> Decoded:
    """Extreme SINRs, met on `channels` (decodings, antennas). By Danskin's theorem those stay fixed in a slope."""

    def pull_back(weights: Real) -> tuple[Complex, Complex]:
        amplitudes = channels @ beams
        interference = amplitudes * hearing.others
        disturbance = np.vecdot(interference, interference).real + noise[hearing.users]
        slopes = amplitudes * hearing.own - sinr[:, None] * interference
        slopes *= (weights * (sinr > 0) / (_HALF_LN2 * (1 + sinr) * disturbance))[:, None]
        return channels.conj().T @ slopes, hearing.by_user(slopes, len(noise)) @ beams.conj().T

    return Decoded(kind, designs.rates_of(sinr), sinr, channels[:, None], pull_back)

"""Signs that a problem's numbers are each valid, but not in the same units."""

from collections.abc import Sequence

import numpy as np

from robust_bf.arrays import Real
from robust_bf.model.placement import USUAL_SNR_DB
from robust_bf.model.problem import Problem
from robust_bf.solving.doubts import strongest_snr

# Errors as long as the channel leave no rate, and a sweep may go that far. Beyond this many times, nobody means it.
_LARGEST_USUAL_ERROR = 10


def unit_notices(problems: Sequence[Problem]) -> list[str]:
    """For what holds of the middle one of `problems`, so that one odd sample or a sweep's end says nothing."""
    return [*_snr_notices(problems), *_error_notices(problems)] if problems else []


def _row_norms(problem: Problem) -> Real:
    extension = problem.placed.extension
    return np.asarray(np.linalg.norm(problem.channel if extension is None else extension.channel, axis=-1))


def _snr_notices(problems: Sequence[Problem]) -> list[str]:
    """The SNR is that of the strongest user with all the power."""
    snrs = map(strongest_snr, problems)
    decibels = 10 * np.log10(np.median([snr for snr in snrs if snr > 0] or 1))
    if USUAL_SNR_DB[0] <= decibels <= USUAL_SNR_DB[1]:
        return []
    mend = (
        "If the channel includes path loss, give real powers, such as --power 30dBm --noise -90dBm"
        if decibels < 0
        else "If the channel is normalised, give the noise relative to it, such as --power 10dB --noise 1"
    )
    return [f"The strongest user's SNR is {decibels:.0f} dB, which suggests mixed units. {mend}"]


def _error_notices(problems: Sequence[Problem]) -> list[str]:
    lengths = [_row_norms(each).max() for each in problems]
    pairs = [(each.placed.regions.radius.min(), length) for each, length in zip(problems, lengths, strict=True)]
    ratio = np.median([radius / length for radius, length in pairs if length > 0] or 0)
    if ratio <= _LARGEST_USUAL_ERROR:
        return []
    return [
        f"The errors are {ratio:,.0f} times as long as the strongest user's channel, which suggests mixed units. "
        "They are in the channel's own units. For a radius that is a share of each user's channel, give --relative"
    ]

"""Many scalar searches at once."""

from collections.abc import Callable

import numpy as np

from robust_bf.arrays import Mask, Real

# Trying many points in a round costs NumPy little more than trying one. 16¹³ resolves a double.
SECTIONS, _ROUNDS = 16, 13
_CUTS = np.arange(1, SECTIONS) / SECTIONS


def last_point(holds: Callable[[Real], Mask], low: Real, high: Real) -> Real:
    """For each search, the largest point between the positive `low` and `high` at which `holds`, or else `low`.

    `holds` takes points (searches, tries), and must be true up to some point and false beyond it.
    """
    width = np.log(high / low)
    for _ in range(_ROUNDS):
        passed = holds(low[:, None] * np.exp(width[:, None] * _CUTS)).sum(axis=1)
        low = low * np.exp(width * (passed / SECTIONS))
        width = width / SECTIONS
    return low

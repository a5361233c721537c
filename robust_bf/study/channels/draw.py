"""One draw of a study, and the checks that all sources of channels share."""

from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.errors import InputError
from robust_bf.files.words.units import values_of

# Each thing drawn has a stream of its own, so that changing one leaves the others as they were.
TRANSMITTER_PLACES, USER_PLACES, SHADOWING, LIMITS, RAYS, ERRORS, EAVESDROPPERS, SURFACE, SETTINGS = range(1, 10)


class Draw(NamedTuple):
    """channel: the estimate.

    gains: each link's mean power gain, (users, transmitters), where it is known.
    sample: the channel's number in its file.
    truth: the true channel, where it is given.
    """

    channel: Complex
    gains: Real | None = None
    sample: int | None = None
    truth: Complex | None = None


def stream(seed: int, draw: int, *purpose: int) -> np.random.Generator:
    """Random numbers that are the same wherever they are made."""
    return np.random.default_rng(np.random.SeedSequence([draw, seed], spawn_key=purpose))


def finite(name: str, value: object) -> Real:
    numbers = values_of(name, value)
    items = numbers if isinstance(numbers, list) else [numbers]
    if not all(type(item) in (int, float) and abs(item) < 1e3 for item in items):
        raise InputError(f"{name} is {value!r}. Give a plain number of ordinary size, or a list of them.")
    return np.array(numbers, dtype=np.float64)


def one_finite(name: str, value: object) -> float:
    if (numbers := finite(name, value)).ndim:
        raise InputError(f"{name} has several values. Give one.")
    return float(numbers)

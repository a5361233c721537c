"""Channels that are taken as true, checked against a problem and brought to one form."""

import numpy as np
from numpy.typing import ArrayLike

from robust_bf.arrays import Complex, Real
from robust_bf.errors import InputError
from robust_bf.model.extending import direct_rows
from robust_bf.model.problem import Problem


def true_rows(problem: Problem, channels: ArrayLike, eavesdroppers: ArrayLike | None, settings: Real | None) -> Complex:
    """(..., carriers, users' rows + eavesdroppers, antennas), at the hardware's `settings`.

    The eavesdroppers' rows come out at noise 1.
    """
    shape = problem.channel.shape
    rows = _by_carrier("channels", channels, shape)
    if problem.eavesdroppers:
        theirs = direct_rows(problem)[:, shape[-2] :]
        if eavesdroppers is not None:
            theirs = _by_carrier("eavesdroppers", eavesdroppers, (*shape[:-2], *theirs.shape[1:]))
        try:
            lead = np.broadcast_shapes(rows.shape[:-2], theirs.shape[:-2])
        except ValueError:
            shapes = f"{np.shape(channels)} and {theirs.shape[:-3]}"
            raise InputError(
                f"channels and eavesdroppers differ in their samples: {shapes}. Give equally many."
            ) from None
        rows = np.concatenate([np.broadcast_to(part, (*lead, *part.shape[-2:])) for part in (rows, theirs)], axis=-2)
    elif eavesdroppers is not None:
        raise InputError("Eavesdroppers' channels are given, but the problem has none. Leave them out.")
    hardware = None if problem.placed.extension is None else problem.placed.extension.hardware
    if hardware is not None and hardware.makes_channel and settings is not None:
        made = [hardware.made_from(each, settings) for each in rows.reshape(-1, *rows.shape[-3:])]
        rows = np.reshape(made, rows.shape)
    return rows * row_gains(problem)[:, None] if problem.eavesdroppers else rows


def row_gains(problem: Problem) -> Real:
    """What leaves the users' rows as they are, and brings the eavesdroppers' to noise 1."""
    return np.array([1.0] * problem.channel.shape[-2] + [each.noise**-0.5 for each in problem.eavesdroppers])


def _by_carrier(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Complex:
    try:
        array = np.asarray(value, dtype=np.complex128)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers. Give one of shape (..., {str(shape)[1:]}.") from None
    if array.shape[-len(shape) :] != shape:
        raise InputError(f"{name} has shape {array.shape}, but must end in {shape}. Put any samples on the first axis.")
    return array if len(shape) == 3 else array[..., None, :, :]

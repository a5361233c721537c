"""Eight numbers side by side, for the processor's vector instructions, which Numba uses only in long, simple loops.

Lanes are real, complex, or the outcomes of a comparison. They take + and -, and real ones also *, / and comparisons.
A plain number stands for eight alike, so one function can serve numbers and lanes.

An interpreted kernel runs the functions here, on arrays. `lane_code` has their machine code, which rounds alike.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from robust_bf_plugins.kernels import lane_code
from robust_bf_plugins.kernels.lane_code import WIDTH, compiled_as

__all__ = ["WIDTH"]

Lanes: TypeAlias = Any


@compiled_as(lane_code.load)
def load(row: Any, start: int) -> Lanes:
    """From `row[start]` on, with zeros past its end."""
    lanes, part = np.zeros(WIDTH, row.dtype), row[start : start + WIDTH]
    lanes[: len(part)] = part
    return lanes


@compiled_as(lane_code.store)
def store(row: Any, start: int, lanes: Lanes) -> None:
    """From `row[start]` on, as far as it goes."""
    row[start : start + WIDTH] = lanes[: len(row) - start]


@compiled_as(lane_code.at)
def at(array: Any, index: int) -> Lanes:
    """A vector's entry, or the lanes that are a row of a matrix (any number, WIDTH)."""
    return array[index].copy()


@compiled_as(lane_code.filled)
def filled(value: complex) -> Lanes:
    return np.full(WIDTH, value)


@compiled_as(lane_code.alike)
def alike(model: Lanes, value: float) -> Lanes:
    """`value`, of the same kind as `model`."""
    return np.full_like(model, value)[()]


@compiled_as(lane_code.where)
def where(condition: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    if isinstance(condition, np.ndarray):
        return np.where(condition, chosen, otherwise)
    return chosen if condition else otherwise


@compiled_as(lane_code.any_of)
def any_of(condition: Lanes) -> bool:
    return bool(np.count_nonzero(condition))


@compiled_as(lane_code.total)
def total(lanes: Lanes) -> float:
    """The sum of real lanes."""
    while len(lanes) > 1:
        lanes = lanes[: len(lanes) // 2] + lanes[len(lanes) // 2 :]
    return lanes[0]  # type: ignore[no-any-return]


@compiled_as(lane_code.multiply)
def multiply(left: Lanes, right: Lanes) -> Lanes:
    """For a complex `right`. NumPy's own product of complex arrays may fuse its operations, and round otherwise."""
    return left.real * right + 1j * left.imag * right if np.iscomplexobj(left) else left * right


@compiled_as(lane_code.conjugate)
def conjugate(lanes: Lanes) -> Lanes:
    return np.conjugate(lanes)


@compiled_as(lane_code.root)
def root(lanes: Lanes) -> Lanes:
    return np.sqrt(lanes)


@compiled_as(lane_code.logarithm)
def logarithm(lanes: Lanes) -> Lanes:
    """By the C library, as NumPy's rounds otherwise."""
    each = [math.log(value) if value > 0 else np.log(value) for value in np.ravel(lanes).tolist()]
    return np.reshape(each, np.shape(lanes))[()]

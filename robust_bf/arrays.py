"""Array types, and the checks that turn what a user passes into read-only arrays. Plugins may use both."""

import math
import numbers
import reprlib
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf.errors import InputError
from robust_bf.phrases import count_of

__all__ = [
    "Complex",
    "Integer",
    "Mask",
    "Real",
    "complex_array",
    "flag",
    "number",
    "one_each",
    "psd_factor",
    "real_values",
    "whole_number",
]

Real: TypeAlias = NDArray[np.float64]
Complex: TypeAlias = NDArray[np.complex128]
Integer: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

# Matrices that were stored in single precision are Hermitian and semidefinite only to about 1e-7.
_MATRIX_TOLERANCE = 1e-6


class ReadOnlyArrays:
    """A base for frozen attrs classes whose arrays must stay as they are, in copies and pickles too."""

    __slots__ = ()

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in attrs.fields(type(self))}  # type: ignore[arg-type]

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)
        lock(*state.values())


def lock(*values: object) -> None:
    """Make those of `values` that are arrays read-only."""
    for value in values:
        if isinstance(value, np.ndarray):
            value.setflags(write=False)


def _numeric(name: str, value: object, kinds: str, wanted: str) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} is not a regular array ({error}). Give {wanted}.") from None
    if array.dtype.kind not in kinds or array.size == 0:
        raise InputError(f"{name} is {reprlib.repr(value)}. Give {wanted}.")
    if np.count_nonzero(np.isfinite(array)) < array.size:  # quicker than all() on small arrays
        index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        where = f" at index {index}" if index else ""
        found = "NaN" if np.isnan(array[index]) else "an infinite value"
        raise InputError(f"{name} holds {found}{where}. Give finite numbers only.")
    return array


def complex_array(name: str, value: object) -> Complex:
    """A finite, read-only complex copy of `value`."""
    array = np.array(_numeric(name, value, "iufc", "an array of numbers"), dtype=np.complex128, order="C")
    array.flags.writeable = False
    return array


def real_values(name: str, value: object, *, zero: bool = False) -> Real:
    """One positive number or a list of them, as a read-only array. `zero` allows zeros too."""
    array = np.array(_numeric(name, value, "iuf", "a real number or a list of them"), dtype=np.float64)
    if array.ndim > 1:
        if array.size not in array.shape:
            raise InputError(f"{name} has shape {array.shape}. Give one number or a flat list.")
        array = array.ravel()
    least = array.min()
    if least < 0 or (least == 0 and not zero):
        raise InputError(f"{name} is {reprlib.repr(array.tolist())}. It must be {_sign(zero)}.")
    array.flags.writeable = False
    return array


def number(name: str, value: object, *, zero: bool = False) -> float:
    """One finite positive number. `zero` allows zero too."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, float | numbers.Real):
        raise InputError(f"{name} is {reprlib.repr(value)}. Give one real number.")
    result = float(value)
    if not math.isfinite(result) or result < 0 or (result == 0 and not zero):
        raise InputError(f"{name} is {value}. It must be finite and {_sign(zero)}.")
    return result


def whole_number(name: str, value: object, *, least: int = 1) -> int:
    """One integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | numbers.Integral) or int(value) < least:
        raise InputError(f"{name} is {reprlib.repr(value)}. Give a whole number of at least {least}.")
    return int(value)


def flag(name: str, value: object) -> bool:
    """True or false, and nothing that merely looks like one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {reprlib.repr(value)}. Give true or false.")
    return bool(value)


def _sign(zero: bool) -> str:
    return "zero or positive" if zero else "positive"


def one_each(name: str, values: Real, count: int, thing: str = "user") -> Real:
    """`values` with one entry for each of `count` things, a single value serving for all."""
    if values.size not in (1, count):
        raise InputError(
            f"{name} has {values.size} values, but the channel has {count_of(count, thing)}. "
            f"Give one value for all, or one for each {thing}."
        )
    result = np.full(count, values)
    result.flags.writeable = False
    return result


def psd_factor(name: str, matrices: Complex) -> Complex:
    """F with F Fᴴ = each of the Hermitian semidefinite `matrices`; orthogonal columns, strongest first."""
    adjoint = matrices.conj().swapaxes(-1, -2)
    size = np.abs(matrices).max(axis=(-1, -2), keepdims=True)
    if (np.abs(matrices - adjoint) > _MATRIX_TOLERANCE * size).any():
        raise InputError(f"{name} is not Hermitian. Give matrices equal to their conjugate transpose.")
    values, vectors = np.linalg.eigh((matrices + adjoint) / 2)
    if (values < -_MATRIX_TOLERANCE * values[..., -1:]).any():
        raise InputError(
            f"{name} is not positive semidefinite: it has the eigenvalue {values.min():.3g}. "
            "Give matrices with no negative eigenvalue."
        )
    rounding = matrices.shape[-1] * np.finfo(float).eps * values[..., -1:]
    factor: Complex = vectors * np.sqrt(np.where(values > rounding, values, 0))[..., None, :]
    return np.ascontiguousarray(factor[..., ::-1])

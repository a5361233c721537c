"""attrs fields for the options that components share, checked with errors that name the option."""

from collections.abc import Callable
from typing import Any

import attrs

import robust_bf as rb
from robust_bf.arrays import flag, number, real_values, whole_number


def _checked(default: object, check: Callable[[str, Any], object]) -> Any:
    def convert(value: object, field: "attrs.Attribute[Any]") -> object:
        return None if value is None and default is None else check(field.name, value)

    return attrs.field(default=default, converter=attrs.Converter(convert, takes_field=True))


def positive(default: float | None) -> Any:
    return _checked(default, number)


def count(default: int) -> Any:
    return _checked(default, whole_number)


def switch(default: bool | None) -> Any:
    return _checked(default, flag)


def bits_option() -> Any:
    """None, or the resolution of phase shifters."""
    return _checked(None, whole_number)


def indices(name: str, value: object) -> tuple[int, ...]:
    """A flat list of numbers that count from 0. MATLAB's files hold them as floats."""
    values = real_values(name, value, zero=True).ravel()
    if (values % 1).any():
        raise rb.InputError(f"{name} is {value!r}. Give whole numbers, counted from 0.")
    return tuple(map(int, values))

"""Numbers as people write them: with units, and several between commas."""

import re
from typing import Any

from robust_bf.errors import InputError
from robust_bf.registry.specs import split_outside_brackets
from robust_bf.units import bandwidth_value, is_quantity, power_value, split_unit

__all__ = ["bandwidth_value", "is_quantity", "power_value", "split_unit", "values_of"]


def _unitless_value(name: str, text: str) -> float:
    value, unit = split_unit(name, text)
    if unit:
        raise InputError(f"{name} is {text!r}. Give a plain number, with no unit.")
    return value


def values_of(name: str, value: Any, *, power: bool = False, bandwidth: float | None = None) -> Any:
    """Numbers as they are; text as one number, or several between commas."""
    if isinstance(value, list):
        return [values_of(name, item, power=power, bandwidth=bandwidth) for item in value]
    if not isinstance(value, str):
        return value
    if re.match(r"\s*\[\s*\[", value):  # rows, such as a radius for each user and transmitter
        rows = values_of(name, split_outside_brackets(value.strip()[1:-1]), power=power, bandwidth=bandwidth)
        return [row if isinstance(row, list) else [row] for row in rows]
    items = value.strip("[] ").split(",")
    if re.fullmatch(r"0,\d+", value):
        raise InputError(f"{name} is {value!r}. Write {value.replace(',', '.')}, or for a list, 0.0{value[1:]}.")
    numbers = [power_value(name, item, bandwidth) if power else _unitless_value(name, item) for item in items]
    return numbers[0] if len(numbers) == 1 else numbers

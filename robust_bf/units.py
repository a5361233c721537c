"""Powers and bandwidths as people write them, with units."""

import re

from robust_bf.arrays import Real, number, real_values
from robust_bf.errors import InputError

_WATTS = {"": 1.0, "w": 1.0, "kw": 1e3, "mw": 1e-3, "uw": 1e-6, "µw": 1e-6, "μw": 1e-6}
_DECIBEL_REFERENCES = {"db": 1.0, "dbw": 1.0, "dbm": 1e-3}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_LARGEST_DECIBELS = 3000  # beyond which a double overflows
_QUANTITY = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-zµμ]*(?:/[a-z]*hz)?)\s*", re.IGNORECASE)


def is_quantity(text: str) -> bool:
    return _QUANTITY.fullmatch(text) is not None


def split_unit(name: str, text: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(text.replace("−", "-"))
    if match is None:
        raise InputError(f"{name} is {text!r}, which is not a finite number. Write it like 0.5, with a decimal point.")
    return float(match[1]), match[2]


def power_value(name: str, text: str, bandwidth: float | None = None) -> float:
    """Linear, or in dB, dBm, W or mW. Watts and 0 dB count as 1. A density, such as dBm/Hz, is for `bandwidth` Hz."""
    value, written = split_unit(name, text)
    unit, _, per = written.lower().partition("/")
    if per in _HERTZ and bandwidth is None:
        raise InputError(f"{name} is {text}, a density. Give the bandwidth too, such as --bandwidth 20MHz")
    share = bandwidth / _HERTZ[per] if bandwidth and per in _HERTZ else 1.0
    if per in ("", *_HERTZ) and unit in _DECIBEL_REFERENCES and abs(value) < _LARGEST_DECIBELS:
        return float(share * _DECIBEL_REFERENCES[unit] * 10 ** (value / 10))
    if per not in ("", *_HERTZ) or unit not in _WATTS or written.startswith("MW"):
        raise InputError(f"{name} is {text!r}. Give a plain number, or one in dB, dBm, W or mW, such as 10dB.")
    if value < 0:
        raise InputError(f"{name} is {text}, but must be positive. For decibels, write {value:g}dB or {value:g}dBm.")
    return share * value * _WATTS[unit]


def bandwidth_value(given: object) -> float:
    """In Hz, from a number, or from text in Hz, kHz, MHz or GHz."""
    value, unit = split_unit("bandwidth", str(given))
    if (unit.lower() or "hz") not in _HERTZ or not 0 < value < float("inf"):
        raise InputError(f"bandwidth is {given!r}. Give a positive number in Hz, kHz, MHz or GHz, such as 20MHz.")
    return value * _HERTZ[unit.lower() or "hz"]


def one_power(name: str, value: object) -> float:
    """A positive number, or text such as "10dB"."""
    return number(name, power_value(name, value) if isinstance(value, str) else value)


def powers(name: str, value: object, *, zero: bool = False) -> Real:
    """One power or a list of them, each a number or text. `zero` allows zeros too."""
    if isinstance(value, str):
        value = power_value(name, value)
    elif isinstance(value, (list, tuple)):
        value = [power_value(name, each) if isinstance(each, str) else each for each in value]
    return real_values(name, value, zero=zero)

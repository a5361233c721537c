"""A problem in a few lines."""

from typing import Any

import attrs
import numpy as np

from robust_bf.interfaces.scheme import Scheme
from robust_bf.model.error_regions import NoError
from robust_bf.model.statement import ARGUMENTS, Statement
from robust_bf.phrases import count_of
from robust_bf.registry import components

_MOST_VALUES = 8


def describe_problem(problem: Statement) -> str:
    """Its size, and then each argument that is not at its default."""
    lines = [f"Problem for {count_of(problem.users, 'user')} on {count_of(problem.antennas, 'antenna')}"]
    for name, argument in ARGUMENTS.items():
        value = getattr(problem, name)
        if isinstance(value, np.ndarray) or value != argument.default:
            lines.append(f"  {name}: {f'shape {value.shape}' if name == 'channel' else in_words(value)}")
    return "\n".join(lines)


def in_words(value: Any) -> str:
    if isinstance(value, NoError):
        return "none"
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, np.ndarray):
        if np.isrealobj(value) and (value == value.flat[0]).all():
            return in_words(value.flat[0].item())
        return in_words(value.tolist()) if value.ndim == 1 and np.isrealobj(value) else f"shape {value.shape}"
    if isinstance(value, list | tuple):
        return f"[{', '.join([*map(in_words, value[:_MOST_VALUES]), *['…'][: len(value) > _MOST_VALUES]])}]"
    if isinstance(value, str | int) or (isinstance(value, Scheme) and str(value) != repr(value)):
        return str(value)
    if attrs.has(type(value)):
        given = {field.name: getattr(value, field.name) for field in attrs.fields(type(value)) if field.init}
        options = ", ".join(f"{key}={in_words(each)}" for key, each in given.items() if each is not None)
        return f"{components.name_of(value)}({options})"
    return str(getattr(value, "__name__", None) or components.name_of(value))

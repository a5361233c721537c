"""A study given as a dict may hold arrays and functions, which its stored table cannot."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from robust_bf.errors import InputError
from robust_bf.files.results.result_files import plain
from robust_bf.study.stating.keys import ARRAY, FUNCTION
from robust_bf.study.stating.quantities import require_free

Objects = dict[tuple[str, str], Any]


def table_and_objects(source: Mapping[str, Any]) -> tuple[dict[str, Any], Objects]:
    """The study with a few words in place of each object, and the objects by their section and key."""
    table, objects = dict(source), Objects()
    for section in ("channels", "truth"):
        words = table.get(section)
        if callable(words) or isinstance(words, list | tuple) or hasattr(words, "__array__"):
            words = {FUNCTION if callable(words) else ARRAY: words}
        if isinstance(words, Mapping):
            given = {key: words[key] for key in (ARRAY, FUNCTION) if key in words}
            objects |= {(section, key): value for key, value in given.items()}
            table[section] = dict(words) | {key: _in_words(value) for key, value in given.items()}
    listed = table.get("quantities")
    if isinstance(listed, Mapping | list | tuple):
        pairs = list(listed.items() if isinstance(listed, Mapping) else ((_in_words(each), each) for each in listed))
        for name, function in pairs:
            if not callable(function) and function != name:
                raise InputError(f"The quantity {name} is {function!r:.80}. Give a function of the solution.")
            if callable(function):
                require_free(str(name))
        objects |= {("quantities", name): function for name, function in pairs if callable(function)}
        table["quantities"] = [name for name, _ in pairs]
    try:
        return json.loads(json.dumps(plain(table), default=_as_text)), objects
    except TypeError:
        raise InputError(
            "Beside its channels and quantities, a study holds only text, numbers and lists. Give a component by "
            "its name, with options as keys such as 'hardware.incident'; register your own first."
        ) from None


def _as_text(value: Any) -> str:
    """A complex number, an error set that prints as its spec, or a path. Anything else is a TypeError."""
    return str(value) if isinstance(value, complex) or hasattr(value, "spec_name") else str(os.fspath(value))


def _in_words(value: Any) -> str:
    if isinstance(value, str):
        return value
    if callable(value):
        return str(getattr(value, "__name__", type(value).__name__))
    return f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else "an array"

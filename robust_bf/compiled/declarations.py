"""The functions that were declared as kernels or subroutines."""

import types
from collections.abc import Callable
from typing import Any, NamedTuple


class Declaration(NamedTuple):
    decorated: object
    """What the decorator returned, and so what other kernels call."""
    function: Callable[..., Any]
    options: dict[str, Any]


_declarations: dict[int, Declaration] = {}


def declare(decorated: object, function: Callable[..., Any], options: dict[str, Any]) -> Declaration:
    declaration = _declarations[id(decorated)] = Declaration(decorated, function, options)
    return declaration


def declaration_of(value: object) -> Declaration | None:
    return _declarations.get(id(value))


def names_in(code: types.CodeType) -> set[str]:
    """The globals and attributes that `code` may read."""
    return set(code.co_names).union(*(names_in(each) for each in code.co_consts if isinstance(each, types.CodeType)))

"""What a kernel's machine code depends on: its own code, all that it calls, and the constants that those read."""

import enum
import hashlib
import inspect
import sys
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from robust_bf.compiled.declarations import Declaration, declaration_of, names_in

# Numba has its own code for these, so their versions say all.
_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "numba", "llvmlite"}

_used: dict[Callable[..., Any], set[str]] = {}


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def fingerprint(declaration: Declaration) -> str:
    """Changes with all that the function reaches, and not with paths, line numbers, comments or docstrings."""
    return digest(*_Walk().declared(declaration))


def note_use(function: Callable[..., Any]) -> None:
    """Remember what `function` reaches now, as it is compiled or its files are named."""
    _used.setdefault(function, set()).add(digest(*_Walk().function(function)))


def is_as_used(function: Callable[..., Any]) -> bool:
    """Whether no constant has been changed under it or its callees. Otherwise its code may not fit its fingerprint."""
    walk = _Walk()
    digest(*walk.function(function))
    return all(_used[each] == {digest(*_Walk().function(each))} for each in walk.numbers if each in _used)


class _Walk:
    """Spells out values. What is met again is spelled as its number, which also ends recursion."""

    def __init__(self) -> None:
        self.numbers: dict[Callable[..., Any], int] = {}

    def declared(self, declaration: Declaration) -> Iterator[object]:
        yield sorted(declaration.options.items())
        yield from self.function(declaration.function)

    def function(self, function: Callable[..., Any]) -> Iterator[object]:
        if function in self.numbers:
            yield self.numbers[function]
            return
        self.numbers[function] = len(self.numbers)
        names = sorted(names_in(function.__code__))
        yield function.__module__, function.__qualname__, _code(function.__code__, function.__doc__)
        yield from self._value(function.__defaults__, names)
        yield from self._value(tuple(cell.cell_contents for cell in function.__closure__ or ()), names)
        yield from self._members(function.__globals__, names, ())

    def _members(self, scope: dict[str, Any], names: list[str], within: tuple[object, ...]) -> Iterator[object]:
        for name in names:
            if name in scope:
                yield name
                yield from self._value(scope[name], names, within)

    def _value(self, value: Any, names: list[str], within: tuple[object, ...] = ()) -> Iterator[object]:
        if (declaration := declaration_of(value)) is not None:
            yield from self.declared(declaration)
        elif isinstance(value, types.ModuleType):
            yield value.__name__
            if not _is_library(value.__name__) and value not in within:
                members = {name: getattr(value, name) for name in names if hasattr(value, name)}
                yield from self._members(members, names, (*within, value))
        elif isinstance(value, type):
            yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
            yield repr(list(value) if issubclass(value, enum.Enum) else getattr(value, "_field_defaults", None))
        elif isinstance(value, tuple):
            yield from self._value(type(value), names)
            yield len(value)
            for item in value:
                yield from self._value(item, names)
        elif isinstance(value, np.ndarray | np.generic):
            yield repr(value.dtype), value.shape, value.flags.f_contiguous, hashlib.sha256(value.tobytes()).digest()
        elif isinstance(inner := getattr(value, "__wrapped__", value), types.FunctionType):
            yield from self._foreign_function(inner, getattr(value, "targetoptions", None))
        else:
            yield repr(value).partition(" at 0x")[0]

    def _foreign_function(self, function: types.FunctionType, options: object) -> Iterator[object]:
        """One given to Numba directly. What Numba runs in its place is usually in the same file, or an attribute."""
        yield function.__module__, function.__qualname__, repr(options)
        if not _is_library(function.__module__ or ""):
            is_new = function not in self.numbers
            yield from self.function(function)
            if not is_new:
                return
            yield from self._value(tuple(filter(inspect.isfunction, vars(function).values())), [])
            if (path := Path(function.__code__.co_filename)).is_file():
                yield hashlib.sha256(path.read_bytes()).digest()


def _code(code: types.CodeType, docstring: str | None = None) -> tuple[object, ...]:
    constants = [_constant(each) for each in code.co_consts if docstring is None or each is not docstring]
    return code.co_code, code.co_exceptiontable, code.co_argcount, code.co_varnames, code.co_names, constants


def _constant(value: object) -> object:
    if isinstance(value, types.CodeType):
        return _code(value)
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value  # a set's order varies by process


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES

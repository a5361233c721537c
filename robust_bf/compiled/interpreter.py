"""Kernels as plain Python, with the arithmetic of compiled code: 1 / 0.0 is infinite, and nothing warns."""

import builtins
import contextlib
import functools
import time
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from robust_bf.compiled import allowance, arithmetic
from robust_bf.compiled.declarations import Declaration, declaration_of, names_in

open_blocks: list[None] = []
"""One entry for each `interpreted` block under way."""
_translations: dict[int, Callable[..., Any]] = {}


@contextlib.contextmanager
def interpreted() -> Iterator[None]:
    """Run kernels, and all that they call, as plain Python: with no wait for the compiler, and some 300 times slower.

    It holds for every thread of this process. Results agree with compiled ones to rounding.
    """
    open_blocks.append(None)
    try:
        yield
    finally:
        open_blocks.pop()


def run(kernel: Declaration, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    keywords = {name: _with_numpy_numbers(value) for name, value in keywords.items()}
    with np.errstate(all="ignore"):
        return _with_python_numbers(_translated(kernel)(*_with_numpy_numbers(arguments), **keywords))


def way_back(arguments: Iterable[Any]) -> Callable[[], None]:
    """A function that undoes all changes to the arrays among `arguments` from now on."""
    saved = [(array, array.copy()) for array in _arrays_in(arguments) if array.flags.writeable]

    def undo() -> None:
        for array, content in saved:
            array[...] = content

    return undo


def _arrays_in(values: Iterable[Any]) -> Iterator[np.ndarray]:
    for value in values:
        if isinstance(value, np.ndarray):
            yield value
        elif isinstance(value, np.void) and isinstance(value.base, np.ndarray):  # one record of an array
            yield value.base
        elif isinstance(value, tuple):
            yield from _arrays_in(value)


def _translated(declaration: Declaration) -> Callable[..., Any]:
    """A copy of a function in which every float is NumPy's, and which calls such copies."""
    if (key := id(declaration)) not in _translations:
        function = declaration.function
        code, names = _with_numpy_numbers(arithmetic.rewritten(function.__code__)), names_in(function.__code__)
        scope = {name: _as_global(function.__globals__[name], names) for name in names & function.__globals__.keys()}
        scope |= {"__builtins__": _BUILTINS, "__name__": function.__module__}
        cells = tuple(types.CellType(_as_global(cell.cell_contents, names)) for cell in function.__closure__ or ())
        _translations[key] = types.FunctionType(code, scope, None, _with_numpy_numbers(function.__defaults__), cells)
    return _translations[key]


def _call(declaration: Declaration, /, *arguments: Any, **keywords: Any) -> Any:
    return _translated(declaration)(*arguments, **keywords)


def _range(*bounds: int) -> range:
    """Every long computation starts loops, so this is where one can be stopped."""
    if time.monotonic() > allowance.next_check:
        allowance.check()
    return range(*bounds)


_BUILTINS = vars(builtins) | {"float": np.float64, "complex": np.complex128, "range": _range} | arithmetic.OPERATIONS


def _as_global(value: Any, names: set[str], within_module: bool = False) -> Any:
    if (declaration := declaration_of(value)) is not None:
        return functools.partial(_call, declaration)  # translated late, for recursion
    if isinstance(value, types.ModuleType) and not within_module:
        return types.SimpleNamespace(
            **{name: _as_global(getattr(value, name), names, True) for name in names.intersection(dir(value))}
        )
    return arithmetic.SUBSTITUTES.get(id(value)) or _with_numpy_numbers(value)


def _with_numpy_numbers(value: Any) -> Any:
    if isinstance(value, types.CodeType):
        return value.replace(co_consts=_with_numpy_numbers(value.co_consts))
    if isinstance(value, tuple):
        return _mapped(_with_numpy_numbers, value)
    return np.array(value)[()] if type(value) in (float, complex) else value


def _with_python_numbers(value: Any) -> Any:
    if isinstance(value, tuple):
        return _mapped(_with_python_numbers, value)
    return value.item() if isinstance(value, np.generic) else value


def _mapped(function: Callable[[Any], Any], items: tuple[Any, ...]) -> tuple[Any, ...]:
    """`map` that keeps a named tuple's type."""
    return tuple.__new__(type(items), map(function, items))

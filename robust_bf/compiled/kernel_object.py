"""A function that runs compiled or, while that is quicker than compiling it, as plain Python."""

import functools
import sys
import threading
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from robust_bf import defaults
from robust_bf.compiled import allowance, background, interpreter
from robust_bf.compiled.cache import CacheFiles
from robust_bf.compiled.declarations import Declaration, declare
from robust_bf.compiled.fingerprint import fingerprint

_unregistered: list[tuple[Callable[..., Any], bool]] = []
_lock = threading.RLock()


class Kernel:
    """Stands for Numba's dispatcher, which it makes on first use and whose attributes it shows as its own."""

    def __init__(self, function: Callable[..., Any], *, cached: bool = True, **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._cached, self._options = function, cached, options
        self._dispatcher: Any = None
        self._declaration = _declare(self, function, options)

    @property
    def dispatcher(self) -> Any:
        with _lock:
            if self._dispatcher is None:
                version = fingerprint(self._declaration)
                files = CacheFiles(self.py_func, version) if self._cached else None
                can_do_without = (self.py_func.__module__ or "").partition(".")[0] in defaults.INTERPRETABLE
                self._dispatcher = _compiler().dispatcher_for(
                    _named(self.py_func, version), self._options, files, can_do_without
                )
            return self._dispatcher

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if interpreter.open_blocks:
            return interpreter.run(self._declaration, arguments, keywords)
        try:
            return (self._dispatcher or self.dispatcher)(*arguments, **keywords)
        except allowance.NotInCache as missing:
            signature, stored = missing.args
        return self._run_uncompiled(signature, stored, arguments, keywords)

    def _run_uncompiled(self, signature: Any, stored: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """As plain Python; or, once that has taken too long, from the beginning again and compiled."""
        order = background.Order(self.py_func.__module__, self.py_func.__qualname__, signature)

        def is_on_its_way() -> bool:
            return stored.cache_path is not None and not stored.has(signature) and background.is_compiling(order)

        with _compiler().lock:  # one thread at a time, or undoing this call could undo another's work on an array
            undo = interpreter.way_back((*arguments, *keywords.values()))
            try:
                with allowance.spending(is_on_its_way):
                    return interpreter.run(self._declaration, arguments, keywords)
            except np.linalg.LinAlgError:  # as compiled code would
                raise
            except (allowance.TimeToCompile, Exception):  # compiled code has the last word on any other error
                undo()
            self.dispatcher.compile(signature)
        return self.dispatcher(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.dispatcher, name)

    def __reduce__(self) -> Any:
        return self.dispatcher.__reduce__()

    def __repr__(self) -> str:
        return f"<kernel {self.py_func.__module__}.{self.py_func.__name__}>"


def compiler_seconds() -> float:
    """How long this process has had Numba compile or load code so far, for anyone."""
    if "numba" not in sys.modules:
        return 0.0
    from robust_bf.compiled.activity import meter

    return meter.seconds


def declare_subroutine(function: Callable[..., Any], counts_references: bool) -> None:
    _unregistered.append((function, counts_references))
    _declare(function, function, {"counts_references": counts_references})


def _named(function: Callable[..., Any], version: str) -> Callable[..., Any]:
    """A copy whose machine code has a name of its own, so that two versions can be loaded in one process."""
    copy = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    copy.__qualname__, copy.__kwdefaults__ = f"{function.__qualname__}_{version}", function.__kwdefaults__
    return functools.update_wrapper(copy, function, assigned=())


def _declare(decorated: object, function: Callable[..., Any], options: dict[str, Any]) -> Declaration:
    if not interpreter.open_blocks:  # at once, as the caller may be a plugin's own Numba function
        _compiler()
    return declare(decorated, function, options)


def _compiler() -> ModuleType:
    """The module that loads Numba, once it knows of all that was declared so far."""
    with _lock:
        compiler = _loaded_compiler()
        while _unregistered:
            compiler.register_subroutine(*_unregistered.pop())
        return compiler


@functools.cache
def _loaded_compiler() -> ModuleType:
    from robust_bf.compiled import compiler

    compiler.register_wrapper(Kernel)
    return compiler

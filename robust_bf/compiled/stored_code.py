"""Numba's compiled functions, to and from the cache's files."""

import contextlib
import pickle
import sys
from collections.abc import Callable
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, codegen, compiler, compiler_lock, serialize, sigutils

from robust_bf.compiled.cache import CacheFiles
from robust_bf.compiled.fingerprint import digest, is_as_used, note_use

_RECIPE = 3  # raise it with any change to how this package has kernels compiled
_SETTINGS = ("OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")


class StoredCode(caching.NullCache):  # type: ignore[misc]
    """Takes the place of Numba's cache, which follows only a function's own file. A fault here is a miss, no more."""

    def __init__(self, dispatcher: Any, files: CacheFiles, function: Callable[..., Any]) -> None:
        note_use(function)
        self._function = function
        self._files, self._processor = files, dispatcher.targetctx.codegen().magic_tuple()
        self._compile: Callable[[Any], Any] = dispatcher.compile
        self._variants: dict[Any, str] = {}
        self._turns: list[contextlib.ExitStack] = []
        dispatcher._cache, dispatcher.compile = self, self._compile_in_turn

    @property
    def cache_path(self) -> str | None:
        return None if self._files.writable_folder is None else str(self._files.writable_folder)

    def has(self, signature: Any) -> bool:
        return self._files.has(self._variant(signature))

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := self._load(signature, context)) is None and self._turns:
            self._turns[-1].enter_context(self._files.turn_to_compile(self._variant(signature)))
            return self._load(signature, context)
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            if is_as_used(self._function) and not _holds_addresses(compiled):
                self._files.write(self._variant(signature), serialize.dumps(compiled._reduce()))

    def _compile_in_turn(self, signature: Any) -> Any:
        with compiler_lock.global_compiler_lock, contextlib.ExitStack() as turn:
            self._turns.append(turn)
            turn.callback(self._turns.pop)
            return self._compile(signature)

    def _load(self, signature: Any, context: Any) -> Any:
        if (content := self._files.read(self._variant(signature))) is not None:
            context.refresh()
            with contextlib.suppress(Exception):
                parts = pickle.loads(content)
                compiled = compiler.CompileResult._rebuild(context, *parts)
                if tuple(compiled.signature.args) == tuple(sigutils.normalize_signature(signature)[0]):
                    return compiled
        return None

    def _variant(self, signature: Any) -> str:
        key = arguments, returned = sigutils.normalize_signature(signature)
        if key not in self._variants:
            versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__, _RECIPE
            settings = [repr(getattr(numba.config, name, None)) for name in _SETTINGS]
            kinds = [_spelled(each) for each in (*arguments, returned)]
            self._variants[key] = digest(kinds, self._processor, versions, settings)
        return self._variants[key]


def _holds_addresses(compiled: Any) -> bool:
    """They are true in this process only. Kernels that call each other have them too."""
    names = (variable.name for variable in compiled.library._final_module.global_variables)
    is_recursive = any(name.startswith(codegen.RuntimeLinker.PREFIX) for name in names)
    return bool(is_recursive or compiled.library.has_dynamic_globals or compiled.lifted)


def _spelled(kind: Any) -> object:
    """A type's name leaves out the fields of a named tuple, whose order the machine code relies on."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        return kind.instance_class.__module__, str(kind), kind.fields, [_spelled(each) for each in kind]
    return [_spelled(each) for each in kind] if isinstance(kind, numba.types.BaseTuple) else str(kind)

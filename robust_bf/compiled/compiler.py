"""All that is asked of Numba. Importing this module loads it."""

import contextlib
import functools
import gc
import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from numba.core import compiler, compiler_lock
from numba.core.dispatcher import OmittedArg
from numba.core.errors import NumbaWarning
from numba.core.typing import templates
from numba.extending import typeof_impl

from robust_bf.compiled import activity, allowance, fingerprint
from robust_bf.compiled.cache import CacheFiles
from robust_bf.compiled.stored_code import StoredCode

lock = compiler_lock.global_compiler_lock


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    """Numba's compiler, with the shortcuts if they work."""

    def takes_shortcuts(self) -> bool:
        return _shortcuts_work()

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        fingerprint.note_use(inspect.unwrap(function))
        with _without_collecting(), contextlib.ExitStack() as stack:
            if self.takes_shortcuts():
                from robust_bf.compiled.shortcuts.linking import whole_kernels
                from robust_bf.compiled.shortcuts.operators import remembered_operators

                stack.enter_context(whole_kernels())
                stack.enter_context(remembered_operators())
            return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        if not self.takes_shortcuts():
            return [compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)]
        from robust_bf.compiled.shortcuts.lowering import lean_pipeline

        return [lean_pipeline(self.state)]


class _CompilerOnTrial(_Compiler):
    def takes_shortcuts(self) -> bool:
        return True


def _compiled(function: Callable[..., Any], pipeline: type = _Compiler, **options: Any) -> Any:
    # No fastmath: with it, the process that compiles a kernel rounds otherwise than those that load it from the cache.
    return numba.njit(error_model="numpy", pipeline_class=pipeline, **options)(function)


def dispatcher_for(
    function: Callable[..., Any], options: dict[str, Any], files: CacheFiles | None, can_do_without: bool
) -> Any:
    """Numba's callable for `function`, which keeps its machine code in `files`.

    If the caller `can_do_without` that code, a call raises NotInCache in place of compiling while the allowance lasts.
    """
    dispatcher = _compiled(function, **options)
    if files is not None:
        with contextlib.suppress(AttributeError):  # compiling is turned off, or this Numba is built otherwise
            stored = StoredCode(dispatcher, files, inspect.unwrap(function))
            if can_do_without:
                _refuse_to_compile_for_calls(dispatcher, stored)
    activity.packages[dispatcher] = getattr(sys.modules.get(function.__module__), "__package__", "") or "user"
    return dispatcher


def _refuse_to_compile_for_calls(dispatcher: Any, stored: StoredCode) -> None:
    usual, kind_of = dispatcher._compile_for_args, dispatcher.typeof_pyval

    def compile_or_refuse(*arguments: Any) -> Any:
        if allowance.may_interpret():
            signature = tuple(
                numba.types.Omitted(each.value) if isinstance(each, OmittedArg) else kind_of(each) for each in arguments
            )
            if signature not in dispatcher.overloads and not stored.has(signature):
                raise allowance.NotInCache(signature, stored)
        return usual(*arguments)

    dispatcher._compile_for_args = compile_or_refuse


def register_wrapper(kind: type) -> None:
    """Let compiled code call instances of `kind` as it would their `dispatcher`."""
    typeof_impl.register(kind)(lambda wrapper, context: numba.typeof(wrapper.dispatcher))


def register_subroutine(function: Callable[..., Any], counts_references: bool) -> None:
    """Let compiled code call `function`. Numba's `overload` would compile it anew for each caller's options."""

    @functools.cache
    def dispatcher() -> Any:  # made when a caller is compiled, so a run from the cache never pays for the trial
        options = _subroutine_options(counts_references) if _options_work() else {}
        return _compiled(function, no_cpython_wrapper=True, **options)

    class Template(templates.AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return numba.typeof(dispatcher()).get_call_type(self.context, arguments, keywords)

        def get_impl_key(self, signature: Any) -> Any:
            return numba.typeof(dispatcher()).get_overload(signature)

    templates.infer_global(function, numba.types.Function(Template))


def _subroutine_options(counts_references: bool) -> dict[str, Any]:
    # Counting is asked for outright, or a subroutine would take over its caller's choice.
    return {"no_cfunc_wrapper": True, "_nrt": counts_references}


@functools.cache
def _shortcuts_work() -> bool:
    return _passes_trial(_CompilerOnTrial)


@functools.cache
def _options_work() -> bool:
    return _shortcuts_work() or _passes_trial(compiler.Compiler)


def _passes_trial(pipeline: type) -> bool:
    """Whether a kernel with a subroutine compiles, changes its array, and leaves that array's count alone."""

    def double_last(values: Any) -> None:
        for _ in range(2):
            values[1] += values[0] / 2

    values = np.ones(2)
    references = sys.getrefcount(values)
    try:
        with warnings.catch_warnings(action="error", category=NumbaWarning):
            inner = _compiled(double_last, pipeline, no_cpython_wrapper=True, **_subroutine_options(False))
            _compiled(lambda values: inner(values), pipeline, **_subroutine_options(True))(values)
    except Exception:
        return False
    return values.tolist() == [1, 2] and sys.getrefcount(values) == references


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes millions of objects that last, and the collector would look through them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if not gc.get_freeze_count():  # this pair moves them to the generation that is seldom looked through
                gc.freeze()
                gc.unfreeze()
            gc.enable()

"""The decorators for Numba kernels, for the core and plugins alike. Outside `interpreted`, using one loads Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from robust_bf.compiled.allowance import abandoned_at
from robust_bf.compiled.interpreter import interpreted
from robust_bf.compiled.kernel_object import Kernel, declare_subroutine

__all__ = ["abandoned_at", "in_place", "inlined", "interpreted", "kernel", "long_kernel", "subroutine"]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and cache it on disk where that works. Kernels may call kernels."""
    return cast(Function, Kernel(function))


def long_kernel(function: Function) -> Function:
    """A `kernel` that releases the GIL. For calls of microseconds the handover costs more than it gains."""
    return cast(Function, Kernel(function, nogil=True))


def subroutine(function: Function) -> Function:
    """Compile `function` for the kernels that call it. Called from Python, it stays plain Python."""
    declare_subroutine(function, counts_references=True)
    return function


def in_place(function: Function) -> Function:
    """A `subroutine` that neither allocates nor returns arrays. It counts no references, so it is quicker."""
    declare_subroutine(function, counts_references=False)
    return function


def inlined(function: Function) -> Function:
    """A `subroutine` that is pasted into its caller, and so counts references only if that does."""
    return cast(Function, Kernel(function, cached=False, inline="always"))

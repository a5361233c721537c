"""The time of the compiled algorithm: no compiling, no loading and no interpreted run."""

import os
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

from robust_bf.compiled import allowance, interpreter
from robust_bf.compiled.kernel_object import compiler_seconds
from robust_bf.model.problem import Problem
from robust_bf.model.solution import Solution

_LONGEST_REPEAT = 90.0  # seconds, without those of compiling
_MOST_RUNS = 4


class Timed(NamedTuple):
    """Where no true time can be given, `seconds` is None and `why` is a sentence."""

    solution: Solution
    seconds: float | None
    why: str = ""


def timed(run: Callable[[Problem], Solution], problem: Problem) -> Timed:
    """A run that had to load or compile code is repeated, to time it warm."""
    if interpreter.open_blocks or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        return Timed(run(problem), None, "No time is given, since kernels ran as plain Python.")
    with allowance.compiling_at_once():
        for _ in range(_MOST_RUNS):
            modules, compiling, start = len(sys.modules), compiler_seconds(), time.perf_counter()
            solution = run(problem)
            seconds = time.perf_counter() - start
            compiling = compiler_seconds() - compiling
            if not compiling and len(sys.modules) <= modules:
                return Timed(solution, seconds)
            if seconds - compiling > _LONGEST_REPEAT:
                return Timed(solution, None, "No time is given: the run loaded code, and was too long to repeat.")
    return Timed(solution, None, f"No time is given: the run loaded or compiled code in each of {_MOST_RUNS} tries.")

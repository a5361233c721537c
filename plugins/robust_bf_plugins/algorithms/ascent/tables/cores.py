"""One kernel's slices, spread over the processor's cores where there are enough of them."""

import functools
import itertools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from robust_bf_plugins.algorithms.ascent.tables import settings

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


Link = Callable[[], Any]
"""One step of a chain, bound to the arrays that it reads and fills."""


def over_slices(kernel: Callable[..., Any], work: float, sliced: Sequence[np.ndarray], *shared: object) -> Link:
    """`kernel(*sliced, *shared)`, for slices of about `work` multiplications. The first array says which are active.

    Slices do not depend on each other, so the results do not depend on the cores. Counts that it returns are added.
    """
    if _CORES == 1 or len(sliced[0]) * work < 2 * settings.WORK_FOR_A_THREAD:
        return functools.partial(kernel, *sliced, *shared)
    return functools.partial(_in_parts, kernel, work, sliced, shared)


def _in_parts(kernel: Callable[..., Any], work: float, sliced: Sequence[np.ndarray], shared: tuple[object, ...]) -> Any:
    active = np.flatnonzero(sliced[0])
    parts = min(_CORES, len(active), int(len(active) * work / settings.WORK_FOR_A_THREAD))
    if parts < 2:
        return kernel(*sliced, *shared)
    ends = [0, *active[len(active) * np.arange(1, parts) // parts].tolist(), len(sliced[0])]
    own, *others = ([array[first:end] for array in sliced] for first, end in itertools.pairwise(ends))
    futures = [_threads(os.getpid()).submit(kernel, *arrays, *shared) for arrays in others]
    return sum(filter(None, [kernel(*own, *shared), *(future.result() for future in futures)]))


@functools.cache
def _threads(process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, so each process makes its own."""
    return ThreadPoolExecutor(_CORES - 1, f"robust_bf_{process}")

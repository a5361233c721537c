"""When a kernel that is not in the cache runs as plain Python, and when it is compiled.

Short work is done before the compiler would be, so a process has a few seconds of interpreting to spend. After that
it waits for the compiler; or, under a time limit, has another process compile while it goes on.
"""

import contextlib
import functools
import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import attrs

Entry = TypeVar("Entry")

_SECONDS = 5.0  # of processor time
_BETWEEN_CHECKS = 0.02
# With this much left of a time limit, waiting for the compiler is no threat to it.
_AMPLE_TIME = 300.0
# Past a time limit, what is left is to evaluate the design. That compiles in about this long.
_LONGEST_LATE_CALL = 3.0
# So steps are abandoned early, by this many times the longest interpreted call that was not such a step.
_RESERVE = 2.0


class NotInCache(Exception):
    """Raised in place of compiling a kernel that may be interpreted."""


class TimeToCompile(BaseException):
    """Raised within an interpreted kernel that is to begin again, compiled."""


class _Late(BaseException):
    """Raised within an interpreted kernel to leave an `abandoned_at` block."""


@attrs.frozen
class _Call:
    thread: int
    start: float
    is_on_its_way: Callable[[], bool]


next_check = math.inf
"""The `time.monotonic` after which interpreted code should call `check`."""
_spent, _reserved = 0.0, 0.0
_calls: list[_Call] = []
_eager_blocks: list[None] = []
_time_limits: list[float] = []
_last_moments: list[float] = []


@contextlib.contextmanager
def compiling_at_once() -> Iterator[None]:
    """Within this block no kernel is interpreted to save waiting, not even under a time limit."""
    with _listed(None, _eager_blocks):
        yield


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Within this block, which is meant to end in `seconds`, nothing waits for the compiler."""
    global _reserved
    spent, deadline, _reserved = _spent, time.monotonic() + seconds, _reserved if _time_limits else 0.0
    with _listed(deadline, _time_limits):
        yield
    if _spent - spent > seconds / 4 and time.monotonic() > deadline - _reserved:
        _say_that_time_was_lost()


@contextlib.contextmanager
def abandoned_at(deadline: float) -> Iterator[None]:
    """Leave this block, as if by `break`, if a kernel is being interpreted at `deadline` by `time.monotonic`.

    It is for steps under a time limit that are short when compiled, but not on a first call. Time is set
    aside for one more call like the longest outside such blocks, so evaluate a design before the first of them.
    """
    with contextlib.suppress(_Late), _listed(deadline, _last_moments):
        yield


def may_interpret() -> bool:
    if _eager_blocks or os.environ.get("ROBUST_BF_COMPILE", "") not in ("", "0"):
        return False
    return _seconds_spent() < _SECONDS or _is_pressed()


@contextlib.contextmanager
def spending(is_on_its_way: Callable[[], bool]) -> Iterator[None]:
    """Around an interpreted call. `is_on_its_way` has its kernel compiled elsewhere, and says whether to wait on."""
    global _spent, _reserved, next_check
    began = time.monotonic()
    _calls.append(call := _Call(threading.get_ident(), time.thread_time(), is_on_its_way))
    try:
        check()
        yield
    finally:
        _calls.pop()
        if _time_limits and not _last_moments:
            _reserved = max(_reserved, _RESERVE * (time.monotonic() - began))
        if not _calls:  # a kernel may call back to Python, and that another kernel
            _spent, next_check = _spent + time.thread_time() - call.start, math.inf


def check() -> None:
    """Raise if the interpreted call under way is to stop."""
    global next_check
    if not _is_interpreting():
        return
    next_check = time.monotonic() + _BETWEEN_CHECKS
    if _last_moments and time.monotonic() > min(_last_moments + [limit - _reserved for limit in _time_limits]):
        raise _Late
    if _seconds_spent() >= _SECONDS and not (_is_pressed() and _calls[-1].is_on_its_way()):
        raise TimeToCompile
    is_late = time.monotonic() > min(_time_limits, default=math.inf)
    if is_late and time.thread_time() - _calls[-1].start > _LONGEST_LATE_CALL:
        raise TimeToCompile


def _is_interpreting() -> bool:
    return any(call.thread == threading.get_ident() for call in _calls[:1])


def _seconds_spent() -> float:
    return _spent + (time.thread_time() - _calls[0].start if _is_interpreting() else 0.0)


def _is_pressed() -> bool:
    return min(_time_limits, default=math.inf) < time.monotonic() + _AMPLE_TIME


@contextlib.contextmanager
def _listed(entry: Entry, entries: list[Entry]) -> Iterator[None]:
    entries.append(entry)
    try:
        yield
    finally:
        entries.remove(entry)


@functools.cache
def _say_that_time_was_lost() -> None:
    logging.getLogger("robust_bf").warning(
        "The time limit was kept with code that is not compiled yet, and so got less far than it will later. "
        "Run once with the environment variable ROBUST_BF_COMPILE=1 to compile first."
    )

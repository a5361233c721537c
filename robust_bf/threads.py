"""BLAS's threads. Up to a few hundred rows they cost more than they gain, on a busy machine many times over."""

import contextlib
import functools
import threading
from typing import Any

# Users × dimensions. Under the first, BLAS starts no threads and limiting them would take a tenth of the time.
_FEWEST_ENTRIES, _MOST_ENTRIES = 64, 1 << 16
_AS_THEY_ARE = contextlib.nullcontext()

_lock = threading.Lock()
_limiters: list[Any] = []  # one for each block under way, in any thread. Only the first holds the caller's setting


@functools.cache
def blas() -> Any:
    """threadpoolctl's controller of the BLAS libraries."""
    import scipy.linalg  # noqa: F401 - its BLAS, which compiled code calls, must be loaded to be limited
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


@functools.cache
def _libraries() -> list[Any]:
    return list(blas().select(user_api="blas").lib_controllers)


def suited_to(entries: int) -> contextlib.AbstractContextManager[None]:
    """One BLAS thread for a design of this many entries, where that is quicker."""
    return _ONE_THREAD if _FEWEST_ENTRIES <= entries <= _MOST_ENTRIES else _AS_THEY_ARE


class _OneThread(contextlib.AbstractContextManager[None]):
    def __enter__(self) -> None:
        with _lock:
            # threadpoolctl's own `limit` describes every library first, which takes as long as a small solve's rates.
            libraries = [] if _limiters else _libraries()
            _limiters.append([])
            for library in libraries:
                if (count := library.get_num_threads()) != 1:
                    _limiters[-1].append((library, count))
                    library.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        with _lock:
            for library, count in _limiters.pop():
                library.set_num_threads(count)


_ONE_THREAD = _OneThread()

"""What Numba's compiler is doing, for those who wait for it and those who time their work."""

import contextlib
import logging
import sys
import time
from typing import Any

from numba.core import event

packages: dict[Any, str] = {}
"""By the dispatcher of each kernel."""


class _Announcements(event.Listener):  # type: ignore[misc]
    """Says why a call takes seconds."""

    def __init__(self) -> None:
        self._announced: set[str] = set()

    def on_start(self, compilation: Any) -> None:
        package = packages.get(compilation.data["dispatcher"])
        if package is not None and package not in self._announced:
            self._announced.add(package)
            _say(f"Compiling {package} for this machine. This can take half a minute; later runs use the cache.")

    def on_end(self, compilation: Any) -> None:
        """Only the start is news."""


class _Meter(event.Listener):  # type: ignore[misc]
    """Numba takes its lock to compile or to load anyone's function, and so does a kernel that is interpreted."""

    seconds = 0.0
    _depth, _start = 0, 0.0

    def on_start(self, lock: Any) -> None:
        if self._depth == 0:
            self._start = time.perf_counter()
        self._depth += 1

    def on_end(self, lock: Any) -> None:
        if self._depth == 1:
            self.seconds += time.perf_counter() - self._start
        self._depth = max(self._depth - 1, 0)  # the lock may have been held when this module was imported


def _say(message: str) -> None:
    if (distributed := sys.modules.get("distributed")) is not None:
        with contextlib.suppress(ValueError):  # not on a Dask worker, whose own log nobody is watching
            distributed.get_worker()
            distributed.print(message, file=sys.stderr)
            return
    logging.getLogger("robust_bf").warning(message)


meter = _Meter()
event.register("numba:compile", _Announcements())
event.register("numba:compiler_lock", meter)

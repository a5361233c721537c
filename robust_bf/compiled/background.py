"""A process that compiles kernels into the cache while this one keeps a time limit. It ends when this one does."""

import atexit
import contextlib
import importlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from typing import Any, NamedTuple

# A new interpreter that never imports the user's script, which may have no `__main__` guard.
_PROGRAM = f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import {__name__} as it; it.serve()"


class Order(NamedTuple):
    module: str
    name: str
    signature: Any


_waiting: list[Order] = []
_given: list[Order] = []
_done: set[Order] = set()
_process: subprocess.Popen[bytes] | None = None


def is_compiling(order: Order) -> bool:
    """Have `order` compiled in its turn. False once that is over, whether or not it worked."""
    if _process is not None and _process.poll() is not None:
        _stop()
    if order in _done:
        return False
    if order not in _given and order not in _waiting:
        _waiting.append(order)
    if _process is None:
        _start()
    return _process is not None


def _start() -> None:
    global _process
    _given[:], _waiting[:] = _waiting, []
    try:
        if not sys.executable or getattr(sys, "frozen", False):
            raise OSError("There is no Python to start.")
        command = [sys.executable, "-P", "-c", _PROGRAM]
        _process = subprocess.Popen(command, 0, None, subprocess.PIPE, subprocess.DEVNULL, subprocess.DEVNULL)
        assert _process.stdin is not None
        _process.stdin.write(pickle.dumps(sys.path) + pickle.dumps(pickle.dumps(_given)))
    except OSError:
        _stop()


@atexit.register
def _stop() -> None:
    global _process
    if _process is not None:
        with _process:  # which closes the pipe, and waits
            _process.kill()
    _process = None
    _done.update(_given)


def _disown() -> None:
    """In a forked child, whose copy of the pipe would keep the compiling process alive."""
    global _process
    if _process is not None and _process.stdin is not None:
        _process.stdin.close()
    _process = None


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # in a notebook, Ctrl-C ends only the cell
    orders = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_the_pipe, daemon=True).start()
    for order in pickle.loads(orders):
        with contextlib.suppress(Exception):  # the process that asked will meet the same fault, and report it
            getattr(importlib.import_module(order.module), order.name).compile(order.signature)
    os._exit(0)


def _end_with_the_pipe() -> None:
    """It closes however the other process ends, even if that is killed."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)

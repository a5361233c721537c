"""The files that hold machine code. Each is named after its content's sources, and is either whole or ignored."""

import contextlib
import functools
import glob
import os
import re
import sys
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_LONGEST_WAIT = 300.0  # seconds; the process that is compiling may have been suspended
_OTHER_VERSIONS_LAST = 30 * 86400.0


class CacheFiles:
    """One version of one kernel: a file for each `variant`, which stands for argument types and a processor."""

    def __init__(self, function: Callable[..., Any], version: str) -> None:
        source = Path(function.__code__.co_filename)
        self._name, self._version = re.sub(r"[^\w.]", "", f"{source.stem}.{function.__name__}"), version
        self._folders, self.writable_folder = _folders(source.parent if source.is_file() else None)

    def read(self, variant: str) -> bytes | None:
        for folder in self._folders:
            with contextlib.suppress(OSError):
                content = self._path(folder, variant).read_bytes()
                if content[:8] == _checksum(content[8:]):  # damaged machine code would end the process
                    return content[8:]
        return None

    def has(self, variant: str) -> bool:
        return self.read(variant) is not None

    def write(self, variant: str, content: bytes) -> None:
        if self.writable_folder is None:
            return
        path = self._path(self.writable_folder, variant)
        draft = path.with_suffix(f".{os.urandom(4).hex()}.tmp")
        with contextlib.suppress(OSError):  # a full disk only means compiling again
            try:
                draft.write_bytes(_checksum(content) + content)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
            for other in path.parent.glob(f"{glob.escape(self._name)}-*"):
                if self._version not in other.name and other.stat().st_mtime < time.time() - _OTHER_VERSIONS_LAST:
                    other.unlink()

    @contextlib.contextmanager
    def turn_to_compile(self, variant: str) -> Iterator[None]:
        """Wait for any process that is compiling the same. Where files cannot be locked, both compile."""
        with contextlib.ExitStack() as held:
            if self.writable_folder is not None and sys.platform != "win32":
                import fcntl

                with contextlib.suppress(OSError):
                    lock = held.enter_context(self._path(self.writable_folder, variant).with_suffix(".lock").open("a"))
                    deadline = time.monotonic() + _LONGEST_WAIT
                    while time.monotonic() < deadline:
                        with contextlib.suppress(BlockingIOError):
                            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                            held.callback(fcntl.flock, lock, fcntl.LOCK_UN)  # a forked child may hold it open
                            break
                        time.sleep(0.05)
            yield

    def _path(self, folder: Path, variant: str) -> Path:
        return folder / f"{self._name}-{self._version}-{variant}.nbc"


def _checksum(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content)


@functools.cache
def _folders(beside: Path | None) -> tuple[list[Path], Path | None]:
    """Those to read, which end with the first that can be written to; and that one."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    candidates = [chosen and Path(chosen).absolute() / "robust_bf", beside and beside / "__pycache__", _user_folder()]
    folders = []
    for folder in candidates:
        if folder:
            folders.append(folder)
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folders, folder
    return folders, None


def _user_folder() -> Path | None:
    variable, usual = {"win32": ("LOCALAPPDATA", "AppData/Local"), "darwin": ("XDG_CACHE_HOME", "Library/Caches")}.get(
        sys.platform, ("XDG_CACHE_HOME", ".cache")
    )
    try:
        return Path(os.environ.get(variable) or Path.home() / usual) / "robust_bf"
    except RuntimeError:  # a user with no home
        return None

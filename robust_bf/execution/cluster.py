"""A pool on a Dask distributed cluster."""

import contextlib
import logging
import pickle
import time
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from robust_bf.errors import InputError, SolverError
from robust_bf.execution.parallel import Pool, local_pool, remote_pool, worker_count
from robust_bf.execution.scheduler_address import require_scheduler

_CONNECT_SECONDS = 10
_CHECK_SECONDS = 1.0
_SILENT_SECONDS = 60  # a busy scheduler can take many to answer
_RETURN_SECONDS = 20  # time for a nanny to restart its worker, which takes a few

_last_imported: list[object] = []


def open_pool(jobs: int, scheduler: str | None, imported: object = ()) -> contextlib.AbstractContextManager[Pool]:
    """The cluster at `scheduler` if there is one, otherwise `jobs` workers here.

    imported: stands for the user's modules that the work imports. Local workers outlive a call and never import a
        module twice, so they are replaced when it changes.
    """
    if scheduler is None:
        if imported and _last_imported != [imported] and worker_count(jobs) > 1:
            import loky

            loky.get_reusable_executor(reuse=True).shutdown()
            _last_imported[:] = [imported]
        return local_pool(jobs)
    if jobs != 1:
        raise InputError("Both jobs and a scheduler are given. Keep one: a cluster uses all its workers.")
    return _cluster_pool(scheduler)


@contextlib.contextmanager
def _cluster_pool(address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    require_scheduler(address, _CONNECT_SECONDS)
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one, and give it as tcp://HOST:PORT."
        ) from None
    with _without_log("distributed.client"), _without_log("distributed.batched"), client:
        watch = _Watch(client, address)
        threads = watch.threads()
        if threads == 0:
            logging.getLogger("robust_bf").warning("The scheduler has no workers yet. Waiting for one.")
        # The scheduler gives a lost worker's chunks to another, and each gives the same numbers anywhere.
        yield remote_pool(watch.submit, max(threads, 8))


@contextlib.contextmanager
def _without_log(name: str) -> Iterator[None]:
    """Dask logs tracebacks for a lost scheduler, which our own error explains."""

    def reject(record: logging.LogRecord) -> bool:
        return False

    logging.getLogger(name).addFilter(reject)
    try:
        yield
    finally:
        logging.getLogger(name).removeFilter(reject)


@attrs.frozen
class _Call:
    """Is made when it is unpickled.

    Dask unpickles a task on the scheduler, and again on the worker, which dies of any fault in that. Wrapped as bytes,
    the call needs no package on the scheduler, and a package that a worker lacks is an ordinary error of the task.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


@attrs.define
class _Watch:
    """Submits work and waits for it. Dask itself would wait for ever on a cluster with no workers left."""

    client: Any
    address: str
    had_workers: bool = False

    def threads(self) -> int:
        try:
            with self._explained():
                count = sum(self.client.nthreads(callback_timeout=_SILENT_SECONDS).values())
        except OSError as error:
            raise self._no_scheduler() from error
        self.had_workers |= count > 0
        return int(count)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "_Awaited":
        wrapped = pickle.dumps(_Call(function, arguments))
        with self._explained():
            return _Awaited(self, self.client.submit(pickle.loads, wrapped, pure=False))

    def result_of(self, future: Any) -> Any:
        deserted_since = None
        while True:
            with self._explained(), contextlib.suppress(TimeoutError):
                result = future.result(timeout=_CHECK_SECONDS)
                self.had_workers = True
                return result
            if self.threads() or not self.had_workers:
                deserted_since = None
            elif deserted_since is None:
                deserted_since = time.monotonic()
                logging.getLogger("robust_bf").warning(
                    "The cluster has lost its last worker. Waiting %g s for another.", _RETURN_SECONDS
                )
            elif time.monotonic() - deserted_since > _RETURN_SECONDS:
                raise SolverError(f"The Dask cluster at {self.address} has no workers left. Start some.")

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        import distributed

        try:
            yield
        except ImportError as error:
            raise InputError(
                f"A worker of the cluster at {self.address} lacks a package ({error}). Install the same version of "
                "robust-bf on every worker, and restart them."
            ) from None
        except distributed.KilledWorker as error:
            raise SolverError(
                "One piece of work has killed several of the cluster's workers, perhaps by running out of memory. "
                "Their logs say more."
            ) from error
        except Exception as error:
            is_cut_off = isinstance(error, distributed.CancelledError | distributed.comm.core.CommClosedError)
            if not is_cut_off and self.client.status == "running":
                raise
            raise self._no_scheduler() from error

    def _no_scheduler(self) -> SolverError:
        return SolverError(f"The Dask scheduler at {self.address} has gone, or has dropped the work. Start it again.")


@attrs.frozen
class _Awaited:
    watch: _Watch
    future: Any

    def result(self) -> Any:
        return self.watch.result_of(self.future)

"""Many problems at once, on this machine's cores."""

import contextlib
import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, TypeVar, overload

import attrs

from robust_bf import defaults
from robust_bf.errors import InputError, RobustBFError, SolverError, describe, is_interrupt
from robust_bf.execution.chunks import run_chunk
from robust_bf.execution.parallel import (
    CAN_FORK,
    Pool,
    forked_pool,
    local_pool,
    map_chunks,
    map_surviving,
    worker_count,
)
from robust_bf.interfaces.algorithm import Algorithm
from robust_bf.interfaces.backend import Backend
from robust_bf.interfaces.status import Status
from robust_bf.model.problem import Problem
from robust_bf.model.solution import Solution
from robust_bf.registry import components
from robust_bf.slips import advising
from robust_bf.solving.doubts import with_doubts
from robust_bf.solving.given_designs import Settings
from robust_bf.solving.objectives import SOLVING_SLIPS, solved

Item = TypeVar("Item")

_FIELDS_AFTER_PROBLEM = operator.attrgetter(*(field.name for field in attrs.fields(Solution)[1:]))


@attrs.frozen(init=False)
class Method:
    """An algorithm and a backend as one job of a batch runs them, in whichever process that is."""

    algorithm: Algorithm
    backend: Backend
    least_power: bool
    settings: Settings
    _backend_is_named: bool
    _name: str

    def __init__(
        self, algorithm: Algorithm | str, backend: Backend | str, least_power: bool = False, settings: Settings = None
    ) -> None:
        built = components.algorithm(algorithm)
        is_named = not isinstance(backend, defaults.Unnamed)
        self.__attrs_init__(
            built, components.backend(backend), least_power, settings, is_named, components.name_of(built, algorithm)
        )

    def __call__(self, problem: Problem) -> Solution:
        """`run`, where one search's Ctrl-C is the whole batch's."""
        solution = self.run(problem)
        if solution.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        return solution

    def run(self, problem: Problem) -> Solution:
        backend = self.backend if self._backend_is_named else defaults.BACKEND
        solution = solved(problem, self.algorithm, backend, self.least_power, None, self.settings)
        # The instance alone does not tell which name it was asked for by, and a worker knows no script's names.
        if solution.algorithm != self._name and solution.algorithm == components.name_of(self.algorithm):
            return attrs.evolve(solution, algorithm=self._name)
        return solution


@overload
def solve_many(
    problems: Iterable[Problem],
    algorithm: Algorithm | str = ...,
    *,
    backend: Backend | str = ...,
    settings: Settings = ...,
    jobs: int = ...,
    errors: Literal["raise"] = ...,
) -> list[Solution]: ...
@overload
def solve_many(
    problems: Iterable[Problem],
    algorithm: Algorithm | str = ...,
    *,
    backend: Backend | str = ...,
    settings: Settings = ...,
    jobs: int = ...,
    errors: Literal["return"],
) -> list[Solution | RobustBFError]: ...
@advising("solve_many", SOLVING_SLIPS)
def solve_many(
    problems: Iterable[Problem],
    algorithm: Algorithm | str = defaults.ALGORITHM,
    *,
    backend: Backend | str = defaults.BACKEND,
    settings: Settings = None,
    jobs: int = 1,
    errors: str = "raise",
) -> list[Any]:
    """`solve` for each problem.

    Args:
        problems: any number of problems.
        algorithm, backend, settings: as for `solve`.
        jobs: how many cores to use; -1 takes them all.
        errors: "raise" stops at the first problem that fails. "return" puts its error in its place and goes on,
            even if it killed a worker process.

    Returns:
        The solutions, in the order given.

    Raises:
        RobustBFError: as `solve` does, with the number of the problem.
    """
    queue = list(problems) if isinstance(problems, Iterable) else None
    if queue is None or not all(isinstance(problem, Problem) for problem in queue):
        raise InputError("problems must be a sequence of rb.Problem. For a single one, use rb.solve.")
    solve_one = functools.partial(_fields_of_solution, Method(algorithm, backend, settings=settings))
    work = functools.partial(numbering_errors, solve_one, keeps_going(errors))
    outcomes = map_in_order(work, queue, jobs, keeps_going(errors))
    return [
        outcome if isinstance(outcome, RobustBFError) else with_doubts(Solution(problem, *outcome))
        for problem, outcome in zip(queue, outcomes, strict=True)
    ]


def map_in_order(
    work: Callable[[tuple[int, Item]], Any], queue: list[Item], jobs: int, keep_going: bool
) -> Iterator[Any]:
    """`work((index, item))` for each item of `queue`, on `jobs` cores.

    With `keep_going`, an item that kills its worker gives an error in its place.
    """
    count = min(worker_count(jobs), len(queue) - 1)
    with local_pool(1):  # here, so that workers find the kernels compiled
        yield from run_chunk(work, list(enumerate(queue[:1])))[0]
    inherits = count > 1 and CAN_FORK  # such workers have the queue already, and are sent only its indices

    def items(start: int) -> Iterator[tuple[int, Any]]:
        return ((index, None if inherits else queue[index]) for index in range(1 + start, len(queue)))

    def from_queue(item: tuple[int, None]) -> Any:
        return work((item[0], queue[item[0]]))

    def open_pool() -> contextlib.AbstractContextManager[Pool]:
        return forked_pool(count, from_queue) if inherits else local_pool(max(count, 1))

    def lost(item: tuple[int, Any], error: SolverError) -> SolverError:
        return SolverError(f"Problem {item[0]}: {error}")

    if keep_going:
        yield from itertools.chain.from_iterable(map_surviving(work, items, open_pool, lost))
    else:
        with open_pool() as pool:
            yield from itertools.chain.from_iterable(map_chunks(work, items(0), pool))


def _fields_of_solution(method: Method, problem: Problem) -> tuple[Any, ...]:
    """A Solution's fields after its problem, which the caller has and which is slow to send back."""
    fields: tuple[Any, ...] = _FIELDS_AFTER_PROBLEM(method(problem))
    return fields


def keeps_going(errors: str) -> bool:
    """What a batch's argument `errors` means."""
    if errors not in ("raise", "return"):
        raise InputError(f'errors is {errors!r}. Give "raise" or "return".')
    return errors == "return"


def numbering_errors(work: Callable[[Item], Any], keep_going: bool, item: tuple[int, Item]) -> Any:
    """`work` on a numbered item. Its error gets that number, and with `keep_going` is returned."""
    try:
        return work(item[1])
    except (Exception, SystemExit) as error:
        if isinstance(error, RobustBFError):
            error.args = (f"Problem {item[0]}: {error}",)
            if keep_going:
                return error
        elif keep_going and not is_interrupt(error):
            return SolverError(f"Problem {item[0]}: {describe(error)}")
        raise

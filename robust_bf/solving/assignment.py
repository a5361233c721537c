"""Which algorithm runs, on which form of the task; or why none does, and which could."""

from typing import NamedTuple

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.errors import DeclinedError, RobustBFError
from robust_bf.interfaces.algorithm import Algorithm, refusal
from robust_bf.interfaces.backend import Backend
from robust_bf.interfaces.features import Feature
from robust_bf.interfaces.task import Task
from robust_bf.interfaces.utility import PowerMean
from robust_bf.model.problem import Problem, restated, without_errors
from robust_bf.registry import components
from robust_bf.solving.normalising import normalise

_MOST_ADVISED = 2
# Past this many rows × antennas × the lesser of them, finding the channels' span would keep a refusal waiting.
_QUICK_SPAN = 1 << 26
# An algorithm that only chooses among others has never had to declare these for itself.
_LEFT_TO_THE_DELEGATE = frozenset({Feature.MIN_RATES})
_LATER_ERRORS = frozenset({Feature.AVERAGE, Feature.LINKS})

_Posed = dict[tuple[bool, bool], Task | None]
"""The tasks of one request so far, by whether they trust the estimate and whether they lie in the span."""


class Request(NamedTuple):
    """What is asked of an algorithm. `start` has the columns of a task's design, and `settings` fix the hardware."""

    problem: Problem
    backend: Backend
    least_power: bool = False
    start: Complex | None = None
    settings: Real | None = None
    backend_is_named: bool = True
    may_use_span: bool = True


class Assignment(NamedTuple):
    """`task` is None where no user can be reached. `objection` says why the algorithm will not run, if so."""

    algorithm: Algorithm
    name: str
    task: Task | None
    objection: str | None = None


def assign(request: Request, spec: Algorithm | str) -> Assignment:
    """The algorithm that runs, and the task in the form that it asks for.

    Raises:
        DeclinedError: it cannot take the task. The message names algorithms that can.
    """
    posed: _Posed = {}
    found = _offer(request, spec, posed)
    if found.objection is None:
        return found
    if any(f"'{entry.name}'" in found.objection for entry in components.registered("algorithm")):
        raise DeclinedError(f"{found.name} {found.objection}")
    raise DeclinedError(f"{found.name} {found.objection} {_advice(request, posed)}")


def _offer(request: Request, spec: Algorithm | str, posed: _Posed) -> Assignment:
    asked = components.algorithm(spec)
    task = _task_for(asked, request, posed)
    if task is None:
        return Assignment(asked, components.name_of(asked, spec), None)
    features = _features(request, task)
    if features and (reason := refusal(asked, features - _LEFT_TO_THE_DELEGATE)):
        return Assignment(asked, components.name_of(asked, spec), task, f"{reason}.")
    chosen = asked.delegate(task)
    name = components.name_of(chosen, spec if chosen is asked else None)
    if (chosen.works_in_span, chosen.trusts_estimate) != (asked.works_in_span, asked.trusts_estimate):
        task = _task_for(chosen, request, posed)
        if task is None:
            return Assignment(chosen, name, None)
        features = _features(request, task)
    if request.least_power:  # which has minimum rates by its nature
        features = features - {Feature.MIN_RATES} | {Feature.LEAST_POWER}
    if features and (reason := refusal(chosen, features)):
        return Assignment(chosen, name, task, f"{reason}.")
    reason = chosen.decline(task)
    return Assignment(chosen, name, task, None if reason is None else f"declines this problem: {reason}")


def _features(request: Request, task: Task) -> frozenset[Feature]:
    """The task's, and the later kinds of errors even where the task leaves the errors out."""
    extension = request.problem.placed.extension
    return task.features if extension is None else task.features | (extension.features & _LATER_ERRORS)


def _task_for(algorithm: Algorithm, request: Request, posed: _Posed) -> Task | None:
    form = algorithm.trusts_estimate, algorithm.works_in_span and request.may_use_span
    if form not in posed:
        posed[form] = _task_in(request, *form)
    return posed[form]


def _task_in(request: Request, trusts_estimate: bool, in_span: bool) -> Task | None:
    problem = request.problem
    if request.least_power and problem.min_rates is not None:
        # The utility plays no part, so the task gets the one that asks how much of the targets can be met.
        targets = problem.min_rates
        problem = _with_mean(problem, PowerMean(-np.inf, targets) if targets.any() else PowerMean(1, targets + 1))
    if trusts_estimate:
        problem = without_errors(problem)
    if len(problem.placed.unreachable) == problem.users and not _sends_for_other_ends(problem):
        return None
    return normalise(
        problem, request.backend, request.start, in_span=in_span, backend_is_named=request.backend_is_named
    )


def _with_mean(problem: Problem, mean: PowerMean) -> Problem:
    placed = attrs.evolve(problem.placed, mean=mean)
    if placed.extension is not None:
        placed = placed.with_extension(attrs.evolve(placed.extension, design_utility=None))
    return restated(problem, utility=mean, placed=placed)


def _sends_for_other_ends(problem: Problem) -> bool:
    """Whether a design is worth finding although no user can be reached."""
    placed = problem.placed
    if placed.extension is None:
        return False
    return placed.extension.design_utility is not None or any(limit.at_least for limit in placed.limits)


def _advice(request: Request, posed: _Posed) -> str:
    """Algorithms that do take the request, found by asking each in the order of registration."""
    willing: dict[str, None] = {}
    rows, antennas = request.problem.channel.shape[-2:]
    request = request._replace(may_use_span=rows * antennas * min(rows, antennas) <= _QUICK_SPAN)
    for entry in components.registered("algorithm"):
        try:
            found = _offer(request, entry.name, posed)
        except RobustBFError:  # such as one that needs an option
            continue
        if found.objection is None:
            willing[repr(found.name)] = None
        if len(willing) == _MOST_ADVISED:
            break
    if willing:
        return f"Use {' or '.join(willing)}."
    return "No registered algorithm takes it." if request.may_use_span else "Try the default, or fewer users."

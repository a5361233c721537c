"""Stacks of designs, judged on one problem or on one each."""

import functools
import operator
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, TypeAlias, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robust_bf.errors import InputError, RobustBFError
from robust_bf.execution.batch import keeps_going, map_in_order, numbering_errors
from robust_bf.model.problem import Problem
from robust_bf.model.report import DESIGN_PARTS, PARTS_BY_SUBCARRIER, Report
from robust_bf.phrases import count_of
from robust_bf.solving.doubts import with_doubts
from robust_bf.solving.evaluation import evaluated
from robust_bf.solving.given_designs import Settings

Stack: TypeAlias = ArrayLike | Iterable[ArrayLike] | None

_FIELDS_AFTER_PROBLEM = operator.attrgetter(*(field.name for field in attrs.fields(Report)[1:]))


@overload
def evaluate_many(
    problems: Problem | Iterable[Problem],
    beams: Stack = ...,
    *,
    covariances: Stack = ...,
    common_beam: Stack = ...,
    common_rates: Stack = ...,
    settings: Settings | Iterable[Settings] = ...,
    jobs: int = ...,
    errors: Literal["raise"] = ...,
) -> list[Report]: ...
@overload
def evaluate_many(
    problems: Problem | Iterable[Problem],
    beams: Stack = ...,
    *,
    covariances: Stack = ...,
    common_beam: Stack = ...,
    common_rates: Stack = ...,
    settings: Settings | Iterable[Settings] = ...,
    jobs: int = ...,
    errors: Literal["return"],
) -> list[Report | RobustBFError]: ...
def evaluate_many(
    problems: Problem | Iterable[Problem],
    beams: Stack = None,
    *,
    covariances: Stack = None,
    common_beam: Stack = None,
    common_rates: Stack = None,
    settings: Settings | Iterable[Settings] = None,
    jobs: int = 1,
    errors: str = "raise",
) -> list[Any]:
    """`evaluate` for a stack of designs, for one design on many problems, or for a design for each problem.

    Args:
        problems: one problem for all designs, or any number of them.
        beams: (antennas, users) for all problems, or a stack: (designs, antennas, users), or a list of designs.
        covariances, common_beam, common_rates, settings: as for `evaluate`, and likewise one for all or a stack.
        jobs: how many cores to use; -1 takes them all.
        errors: "raise" stops at the first design that fails. "return" puts its error in its place and goes on.

    Returns:
        The reports, in the order given.

    Raises:
        InputError: the stacks and the problems differ in number.
        RobustBFError: as `evaluate` does, with the number of the problem.
    """
    if (beams is None) == (covariances is None):
        raise InputError("evaluate_many needs designs. Give either beams or covariances.")
    problems = list(problems) if isinstance(problems, Iterator) else problems
    given, extra = (
        zip(DESIGN_PARTS, (beams, covariances, common_beam, common_rates, settings), strict=True),
        subcarrier_axes(problems),
    )
    parts = {
        name: _one_or_stack(value, DESIGN_PARTS[name] + extra * (name in PARTS_BY_SUBCARRIER)) for name, value in given
    }
    queue = problems_for(problems, {name: len(part) for name, (part, is_stack) in parts.items() if is_stack})
    columns = [part if is_stack else [part] * len(queue) for part, is_stack in parts.values()]
    work = functools.partial(numbering_errors, _fields_of_report, keeps_going(errors))
    outcomes = map_in_order(work, list(zip(queue, *columns, strict=True)), jobs, keeps_going(errors))
    return [
        outcome if isinstance(outcome, RobustBFError) else Report(problem, *outcome)
        for problem, outcome in zip(queue, outcomes, strict=True)
    ]


def problems_for(problems: Problem | Iterable[Problem], lengths: dict[str, int]) -> list[Problem]:
    """A problem for each entry of stacks that have these names and lengths."""
    if isinstance(problems, Problem):
        queue = [problems] * next(iter(lengths.values()), 1)
    else:
        queue = list(problems) if isinstance(problems, Iterable) else [problems]
        if not all(isinstance(problem, Problem) for problem in queue):
            raise InputError("problems must be an rb.Problem, or a sequence of them with one for each channel.")
        lengths = {"problems": len(queue)} | lengths
    if len(set(lengths.values())) > 1:
        found = " and ".join(f"{name} has {count_of(length, 'item')}" for name, length in lengths.items())
        raise InputError(f"The stacks differ in length: {found}. Give equally many, or a single one for all.")
    return queue


def subcarrier_axes(problems: Problem | Iterable[Problem]) -> int:
    """1 if the first of `problems`, which can be read again, has subcarriers, and otherwise 0."""
    first = next(iter(problems), None) if isinstance(problems, Iterable) else problems
    return int(isinstance(first, Problem) and first.subcarriers is not None)


def _one_or_stack(value: Any, dimensions: int) -> tuple[Any, bool]:
    """`value`, and whether it is a stack of arrays with that many dimensions."""
    if isinstance(value, Mapping | str):
        return value, False
    if isinstance(value, Iterator):
        value = list(value)
    try:
        if isinstance(value, list | tuple):  # its designs may differ in shape
            return value, not value or np.ndim(value[0]) >= dimensions
        return (np.asarray(value), True) if np.ndim(value) > dimensions else (value, False)
    except (TypeError, ValueError, RuntimeError):  # no array at all, as `evaluate` will explain
        return value, False


def _fields_of_report(item: tuple[Any, ...]) -> tuple[Any, ...]:
    """A Report's fields after its problem, which the caller has and which is slow to send back."""
    report = with_doubts(evaluated(*item), about_design=True)
    return tuple(_FIELDS_AFTER_PROBLEM(report))

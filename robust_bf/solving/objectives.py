"""The two things to solve for: the best utility, and the least power."""

from numpy.typing import ArrayLike

from robust_bf import defaults
from robust_bf.errors import InfeasibleError, InputError
from robust_bf.interfaces.algorithm import Algorithm
from robust_bf.interfaces.backend import Backend
from robust_bf.model.problem import Problem
from robust_bf.model.solution import Solution
from robust_bf.model.statement import ARGUMENTS
from robust_bf.registry import components
from robust_bf.slips import ANY_OTHER, advising
from robust_bf.solving.assignment import Request
from robust_bf.solving.doubts import with_doubts
from robust_bf.solving.evaluation import require_problem
from robust_bf.solving.given_designs import Settings, given_beams, given_settings
from robust_bf.solving.run import run
from robust_bf.solving.single_stream import beams_of_best_utility, beams_of_least_power

SOLVING_SLIPS = {
    **dict.fromkeys(ARGUMENTS, "It belongs to the problem: write problem.replace({key}=…)."),
    ANY_OTHER: "Options go with the algorithm: give rb.algorithm({name!r}, {key}={value!r}) or '{name}:{key}={value}'.",
}


@advising("solve", SOLVING_SLIPS)
def solve(
    problem: Problem,
    algorithm: Algorithm | str = defaults.ALGORITHM,
    *,
    backend: Backend | str = defaults.BACKEND,
    start: ArrayLike | None = None,
    settings: Settings = None,
) -> Solution:
    """Maximise the utility of the guaranteed rates.

    Args:
        problem: what to solve.
        algorithm: an instance, a name or `name:option=value`.
        backend: the solver for cone programs, likewise.
        start: beams to search from as well, as `evaluate` takes them. With rate splitting, one more column may hold
            the common beam.
        settings: keep the hardware at these and design the beams alone, which any algorithm can: a dict as in
            `solution.settings`, "fixed" or "random:seed=1". No bound is then shown.

    Returns:
        A design within all limits, with its exact rates in bit/s/Hz.

    Raises:
        InputError: an argument is wrong.
        DeclinedError: the algorithm cannot take the problem. The message names one that can.
        InfeasibleError: it is proven that the limits and `min_rates` cannot all be kept.
        SolverError: neither a design that keeps them nor such a proof was found, or the algorithm failed.
    """
    return with_doubts(solved(problem, algorithm, backend, False, start, settings))


@advising("minimize_power", SOLVING_SLIPS)
def minimize_power(
    problem: Problem,
    algorithm: Algorithm | str = defaults.LEAST_POWER_ALGORITHM,
    *,
    backend: Backend | str = defaults.BACKEND,
    settings: Settings = None,
) -> Solution:
    """Find the least total power that guarantees `problem.min_rates` within the limits.

    The arguments and errors are those of `solve`. The problem's utility plays no part.

    Returns:
        The design, whose `power` is the answer. Its `power_lower_bound` is None unless proven.
    """
    return with_doubts(solved(problem, algorithm, backend, True, None, settings))


def solved(
    problem: Problem,
    algorithm: Algorithm | str,
    backend: Backend | str,
    least_power: bool,
    start: ArrayLike | None = None,
    settings: Settings = None,
) -> Solution:
    """`solve` or `minimize_power`, without the notices that are for a caller in Python."""
    require_problem(problem)
    if least_power and problem.min_rates is None:
        raise InputError("minimize_power needs rates to guarantee. Give Problem(..., min_rates=...).")
    beams = None if start is None else given_beams(problem, "start", start)
    vector = None if settings is None else given_settings(problem, settings)
    is_named = type(backend) is not defaults.Unnamed
    request = Request(problem, components.backend(backend), least_power, beams, vector, is_named)
    try:
        return run(request, algorithm, beams_of_least_power if least_power else beams_of_best_utility)
    except InfeasibleError as error:
        if vector is None:
            raise
        raise InfeasibleError(f"{error} That is for the given settings: others may do.", error.fraction) from None

"""The two things to solve for: the best utility, and the least power."""

import numpy as np
from numpy.typing import ArrayLike

from robust_bf import defaults
from robust_bf.arrays import Complex, complex_array
from robust_bf.errors import InputError
from robust_bf.interfaces.algorithm import Algorithm
from robust_bf.interfaces.backend import Backend
from robust_bf.model.problem import Problem
from robust_bf.model.solution import Solution
from robust_bf.registry import components
from robust_bf.solving.assignment import Request
from robust_bf.solving.evaluation import checked_beams, require_problem
from robust_bf.solving.run import run
from robust_bf.solving.single_stream import beams_of_best_utility, beams_of_least_power


def solve(
    problem: Problem,
    algorithm: Algorithm | str = defaults.ALGORITHM,
    *,
    backend: Backend | str = defaults.BACKEND,
    start: ArrayLike | None = None,
) -> Solution:
    """Maximise the utility of the guaranteed rates.

    Args:
        problem: what to solve.
        algorithm: an instance, a name or `name:option=value`.
        backend: the solver for cone programs, likewise.
        start: beams (antennas, users) to search from as well. With rate splitting, one more column may hold the
            common beam.

    Returns:
        A design within all limits, with its exact rates in bit/s/Hz.

    Raises:
        InputError: an argument is wrong.
        DeclinedError: the algorithm cannot take the problem. The message names one that can.
        InfeasibleError: it is proven that the limits and `min_rates` cannot all be kept.
        SolverError: neither a design that keeps them nor such a proof was found, or the algorithm failed.
    """
    require_problem(problem)
    request = Request(problem, components.backend(backend), False, None if start is None else _start(problem, start))
    return run(request, algorithm, beams_of_best_utility)


def minimize_power(
    problem: Problem,
    algorithm: Algorithm | str = defaults.LEAST_POWER_ALGORITHM,
    *,
    backend: Backend | str = defaults.BACKEND,
) -> Solution:
    """Find the least total power that guarantees `problem.min_rates` within the limits.

    The arguments and errors are those of `solve`. The problem's utility plays no part.

    Returns:
        The design, whose `power` is the answer. Its `power_lower_bound` is None unless proven.
    """
    require_problem(problem)
    if problem.min_rates is None:
        raise InputError("minimize_power needs rates to guarantee. Give Problem(..., min_rates=...).")
    return run(Request(problem, components.backend(backend), least_power=True), algorithm, beams_of_least_power)


def _start(problem: Problem, start: ArrayLike) -> Complex:
    if not problem.splitting:
        return checked_beams(problem, "start", start)
    columns = complex_array("start", start)
    if columns.shape == (problem.antennas, problem.users + 1):
        return columns
    return np.pad(checked_beams(problem, "start", columns), ((0, 0), (0, 1)))

"""The commands `solve` and `minimize-power`."""

import functools
from collections.abc import Callable
from pathlib import Path

import attrs

from robust_bf import defaults
from robust_bf.cli import options as flags
from robust_bf.cli.delivery import check_output, check_room, deliver, draw, finish
from robust_bf.cli.given_settings import settings_by_sample
from robust_bf.cli.proof import Proof
from robust_bf.cli.workload import Workload
from robust_bf.errors import InputError
from robust_bf.execution.batch import Method
from robust_bf.files.atomic import require_writable
from robust_bf.model.problem import Problem
from robust_bf.model.results import Result
from robust_bf.model.solution import Solution
from robust_bf.reporting import figures, patterns


@attrs.frozen
class _Job:
    method: Method
    proof: Proof | None
    single_stream: bool
    with_design: bool
    alone: bool

    def __call__(self, sample: int, problem: Problem, own: Method | None) -> tuple[Result, Solution | None]:
        """`own` is the method with this sample's settings, if any are given."""
        method = own or self.method
        solution = method.run(problem) if self.alone else method(problem)
        solution = solution.single_stream() if self.single_stream else solution
        result = Result.of(sample, solution, with_design=self.with_design)
        if solution.beams is None:
            notice = "The design is above rank one: it is covariances. --single-stream gives beams instead."
            result = attrs.evolve(result, notices=(*result.notices, notice))
        if self.method.least_power:  # stated even where nothing is proven
            result.extras["power_lower_bound"] = solution.power_lower_bound
        if self.proof is not None:
            result = self.proof.add(result, solution, alone=self.alone)
        return result, solution if self.alone else None


def solve(
    problem: flags.ProblemOptions,
    algorithm: flags.AlgorithmSpec = defaults.ALGORITHM,
    backend: flags.BackendSpec = None,
    settings: flags.HardwareSettings = None,
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
    output: flags.Output = None,
    json: flags.Json = False,
    single_stream: flags.SingleStream = False,
    beam_pattern: flags.BeamPattern = None,
    certify: flags.Certify = False,
    gap: flags.Gap = None,
    time_limit: flags.TimeLimit = None,
) -> None:
    """Design beams that maximise the utility of the guaranteed rates."""
    workload = _workload(problem, output, beam_pattern, json)
    method = functools.partial(Method, algorithm, backend or defaults.BACKEND, False)
    proof = Proof.asked(certify, gap, time_limit, backend)
    job = _Job(method(), proof, single_stream, output is not None, workload.alone)
    _run(workload, job, _own_methods(method, settings, workload), jobs, scheduler, output, beam_pattern, json)


def minimize_power(
    problem: flags.ProblemOptions,
    algorithm: flags.AlgorithmSpec = defaults.LEAST_POWER_ALGORITHM,
    backend: flags.BackendSpec = None,
    settings: flags.HardwareSettings = None,
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
    output: flags.Output = None,
    json: flags.Json = False,
    single_stream: flags.SingleStream = False,
    beam_pattern: flags.BeamPattern = None,
) -> None:
    """Find the least total power that guarantees --min-rates within the limits."""
    if "min_rates" not in problem.words:
        raise InputError("minimize-power needs rates to guarantee. Give --min-rates.")
    workload = _workload(problem, output, beam_pattern, json)
    method = functools.partial(Method, algorithm, backend or defaults.BACKEND, True)
    job = _Job(method(), None, single_stream, output is not None, workload.alone)
    _run(workload, job, _own_methods(method, settings, workload), jobs, scheduler, output, beam_pattern, json)


def _workload(problem: flags.ProblemOptions, output: Path | None, pattern: Path | None, json: bool) -> Workload:
    check_output(output, problem.file)
    if pattern is not None:
        require_writable(pattern, figures.SUFFIXES)
    workload = Workload.of(problem, to_stderr=json)
    if pattern is not None and not workload.alone:
        raise InputError("--beam-pattern draws one sample. Choose it with --samples, such as --samples 0")
    check_room(output, workload)
    return workload


def _own_methods(make: Callable[..., Method], settings: str | None, workload: Workload) -> Callable[[int], object]:
    given = settings_by_sample(settings, workload)
    return lambda place: settings and make(given(workload.samples[place]))


def _run(
    workload: Workload,
    job: _Job,
    methods: Callable[[int], object],
    jobs: int,
    scheduler: str | None,
    output: Path | None,
    pattern: Path | None,
    json: bool,
) -> None:
    outcomes = workload.run("Solving", job, _failed, design=methods, jobs=jobs, scheduler=scheduler)
    results = [result for result, _ in outcomes]
    deliver(workload, results, output, json)
    if pattern is not None and outcomes[0][1] is not None:
        draw(pattern, patterns.beam_pattern, outcomes[0][1])
    finish(results)


def _failed(sample: int, error: Exception) -> tuple[Result, Solution | None]:
    return Result.of_error(sample, error), None

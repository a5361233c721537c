"""The command `fit`."""

import dataclasses
import functools
import math
from pathlib import Path
from typing import Annotated, Any

import attrs
import numpy as np
import typer

from robust_bf import defaults
from robust_bf.arrays import Complex
from robust_bf.cli import options as flags
from robust_bf.cli.delivery import check_output, finish, require_some_work
from robust_bf.cli.display import note, print_json, show_notices
from robust_bf.cli.truth import TruthOptions, delivered, show_delivered, summary_of
from robust_bf.cli.workload import Workload, channels_of, show
from robust_bf.errors import DeclinedError, InputError
from robust_bf.execution.batch import Method
from robust_bf.files.atomic import replacing
from robust_bf.files.results.result_files import FORMAT_VERSION, plain
from robust_bf.files.words.settings import receivers_of
from robust_bf.files.words.vocabulary import ERRORS, WORDS
from robust_bf.model.fitting import SHAPES, fit_uncertainty, turned_to
from robust_bf.model.problem import Problem
from robust_bf.model.results import Result
from robust_bf.phrases import count_of

_fit = functools.partial(flags.option, "Fitting")
_HELD_OUT = 0.25
_FAR_SMALLER = 1.5
_LONGEST_SHOWN = 2000  # characters of a spec that is also saved


def fit(
    problem: flags.ProblemOptions,
    truth: TruthOptions,
    true_file: Annotated[str | None, typer.Argument(help="The true channels, in place of --truth.")] = None,
    coverage: Annotated[float, _fit("The probability that a new error of a user lies in its set.")] = 0.95,
    shape: Annotated[str, _fit(f"One of {', '.join(SHAPES)}.")] = SHAPES[0],
    align_phase: Annotated[
        bool, _fit("First turn each true channel's common phase to its estimate's.", "--align-phase")
    ] = False,
    hold_out: Annotated[
        float | None, _fit(f"With --noise: the last share of the samples, to design for; {_HELD_OUT} if not given.")
    ] = None,
    algorithm: flags.AlgorithmSpec = defaults.ALGORITHM,
    backend: flags.BackendSpec = None,
    jobs: flags.Jobs = 1,
    output: Annotated[
        Path | None, flags.option("Output", "Save the set to a .txt file, for --uncertainty.", "--output", "-o")
    ] = None,
    json: flags.Json = False,
) -> None:
    """Fit an error set to estimated and true channels. With --power and --noise, also test its promised rates."""
    words = problem.words
    for name in (name for name in words if WORDS[name].panel == ERRORS):
        raise InputError(f"fit finds the errors itself. Drop --{name.replace('_', '-')}, and see --shape.")
    if true_file is not None:
        if truth.truth is not None:
            raise InputError(f"The true channels are given twice, as {true_file} and by --truth. Keep one.")
        truth = dataclasses.replace(truth, truth=true_file)
    if problem.file is None or not truth.variables:
        raise InputError("fit needs estimates and true channels. Give a FILE, and --truth with a file or a variable.")
    check_output(output, problem.file, Path(truth.truth or problem.file), suffixes=[".txt"])
    estimates = channels_of(problem, words, to_stderr=json, besides=truth.variables)
    words, truths = estimates.completed(words), truth.read(problem, estimates, words)
    assert truths is not None
    is_tested = hold_out is not None or not words.keys().isdisjoint(("noise", "power"))
    count = len(estimates.samples) - (_held_out(hold_out, len(estimates.samples)) if is_tested else 0)
    known, true = (_by_user(each.array[:count], words, shape) for each in (estimates, truths))
    try:
        spec = str(fit_uncertainty(known, true, coverage, shape, align_phase=align_phase))
    except InputError as error:
        held = f" The last {len(estimates.samples) - count} are held out; --hold-out sets that share." * is_tested
        raise InputError(f"{error}{held}") from None
    show(_doubts(known, true, align_phase))
    if estimates.array.ndim > 3:
        show(["Each subcarrier was taken for a sample. Neighbours err alike, so the coverage is only approximate."])
    if output is not None:
        with replacing(output) as file:
            file.write(f"{spec}\n".encode())
    if not json:
        print(f"From {count_of(count, 'sample')}, a set that holds a new error with probability {coverage}:")
        print(f"--uncertainty {output}" if output and len(spec) > _LONGEST_SHOWN else f'--uncertainty "{spec}"')
    if output is not None:
        note(f"Wrote it to {output}", to_stderr=json)
    document = {"format_version": FORMAT_VERSION, "uncertainty": spec, "coverage": coverage, "samples": count}
    results: list[Result] = []
    if is_tested:
        workload = Workload.on(estimates, words | {"uncertainty": spec})
        job = functools.partial(_tested, Method(algorithm, backend or defaults.BACKEND))
        results = attrs.evolve(workload, samples=estimates.samples[count:]).run(
            "Testing", job, Result.of_error, design=lambda place: truths.array[count + place], jobs=jobs
        )
    _report(document, results, json)


def _doubts(estimates: Complex, truths: Complex, is_aligned: bool) -> list[str]:
    """Where the errors are mostly a common phase, or a convention."""

    def size(true: Complex, align: bool) -> float:
        return float(np.linalg.norm((turned_to(estimates, true) if align else true) - estimates))

    own, aligned = size(truths, is_aligned), size(truths, True)
    if _FAR_SMALLER * size(truths.conj(), True) < aligned:
        return ["The true channels' conjugates are far nearer to the estimates. Save both in one convention."]
    if _FAR_SMALLER * aligned < own:
        return [
            f"With --align-phase the errors are {aligned / own:.0%} of their size. A common phase changes no rate, "
            "so that loses nothing."
        ]
    return []


def _report(document: dict[str, Any], results: list[Result], json: bool) -> None:
    """`results` are those on the samples that were held out."""
    has_rates = any(result.rates is not None for result in results)
    if json:
        print_json(plain(document | ({"held_out": summary_of(results)} if has_rates else {})))
    elif has_rates:
        show_delivered(results)
    if results:
        require_some_work(results)
        show_notices(results)
        finish(results)


def _held_out(share: float | None, samples: int) -> int:
    if share is not None and not 0 < share < 1:
        raise InputError(f"--hold-out is {share:g}. Give a share strictly between 0 and 1, such as {_HELD_OUT}.")
    return math.ceil((share or _HELD_OUT) * samples)


def _by_user(channels: Complex, words: dict[str, Any], shape: str) -> Complex:
    """(samples, users, entries): subcarriers count as samples, and a user's rows stand side by side."""
    rows, receivers = channels.reshape(-1, *channels.shape[-2:]), receivers_of(words)
    counts = (1,) if receivers is None else receivers.counts(channels.shape[1:])[0]
    if max(counts) == 1:
        return rows
    if shape == defaults.ELLIPSOID:
        raise DeclinedError("Users with several antennas take only a sphere of errors. Choose another --shape.")
    blocks = np.split(rows, np.cumsum(counts)[:-1], axis=1)
    padded = [np.pad(block, ((0, 0), (0, max(counts) - block.shape[1]), (0, 0))) for block in blocks]
    return np.stack(padded, axis=1).reshape(len(rows), len(counts), -1)


def _tested(method: Method, sample: int, problem: Problem, truth: Complex) -> Result:
    solution = method(problem)
    return delivered(Result.of(sample, solution), solution, truth)

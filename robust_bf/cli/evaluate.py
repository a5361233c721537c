"""The command `evaluate`."""

import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import attrs
import numpy as np

from robust_bf import defaults
from robust_bf.arrays import Complex, whole_number
from robust_bf.cli import options as flags
from robust_bf.cli.conventions import convention_notices
from robust_bf.cli.delivery import check_output, check_room, deliver, draw, finish
from robust_bf.cli.display import promise_of, table
from robust_bf.cli.given_settings import settings_by_sample
from robust_bf.cli.proof import Proof
from robust_bf.cli.truth import TruthOptions, delivered, show_delivered, summary_of
from robust_bf.cli.workload import Workload, channels_of, show
from robust_bf.errors import InputError
from robust_bf.files.atomic import require_writable
from robust_bf.files.layouts.sources import Source
from robust_bf.files.results.design_reading import Designs, designs_in
from robust_bf.files.results.settings_reading import settings_of_hardware
from robust_bf.files.results.stored import Stored, stored_in
from robust_bf.model.problem import Problem
from robust_bf.model.results import SETTING, Result
from robust_bf.reporting import distributions, figures
from robust_bf.solving import evaluation
from robust_bf.solving.monte_carlo import Validation, validate

_design = functools.partial(flags.option, "Design file")
_sampling = functools.partial(flags.option, "Monte Carlo")
_STATISTICS = {"least": 0.0, "fifth_percentile": 0.05, "median": 0.5}
_PLOTTED_DRAWS = 10_000
_JUDGED_SAMPLES = 50  # enough to tell a wrong convention from a bad draw


@dataclasses.dataclass(frozen=True)
class DesignOptions:
    design: Annotated[Path, _design("Beams (samples, antennas, streams), or what `solve` wrote.")]
    design_variable: Annotated[str | None, _design("As --variable.", metavar="NAME")] = None
    design_axes: Annotated[str | None, _design("As --axes.")] = None
    design_imag: Annotated[str | None, _design("As --imag.", metavar="NAME")] = None
    design_parts: Annotated[str | None, _design("As --parts.")] = None
    design_covariances: Annotated[
        bool, _design("It holds covariances: (samples, users, antennas, antennas).", "--design-covariances")
    ] = False


class _Given(NamedTuple):
    """For one sample: the design as keywords of `evaluate`, the scheme that it was made for, and the true channel."""

    design: dict[str, Any]
    scheme: str | None
    truth: Complex | None


@attrs.frozen
class _Job:
    draws: int | None
    seed: int
    proof: Proof | None
    with_design: bool
    alone: bool

    def __call__(self, sample: int, problem: Problem, given: _Given) -> tuple[Result, Validation | None]:
        problem = problem if given.scheme is None else problem.replace(scheme=given.scheme)
        report = evaluation.evaluated(problem, **given.design)
        result, sampled = Result.of(sample, report, with_design=self.with_design), None
        if report.power == 0:
            notice = "The design is all zeros, which is how `solve` saves a sample that has none. It counts as rate 0."
            result = attrs.evolve(result, notices=(notice, *result.notices))
        if self.draws is not None:
            sampled = validate(report, self.draws, seed=self.seed + sample)
            statistics = {name: np.quantile(sampled.rates, share, axis=0) for name, share in _STATISTICS.items()}
            statistics |= {"mean": sampled.rates.mean(axis=0), "outage": sampled.outage}
            result = attrs.evolve(result, extras={"monte_carlo": {"draws": self.draws, **statistics}})
        if given.truth is not None:
            result = delivered(result, report, given.truth)
        if self.proof is not None:
            result = self.proof.add(result, report, alone=self.alone)
        return result, sampled if self.alone else None


def evaluate(
    problem: flags.ProblemOptions,
    design: DesignOptions,
    truth: TruthOptions,
    draws: Annotated[int | None, _sampling("Also sample this many errors, and measure the outage.")] = None,
    seed: Annotated[int, _sampling("The seed of the draws.")] = 0,
    plot: Annotated[
        Path | None,
        flags.option("Output", "Draw a data set's CDF of guaranteed rates, or one sample's under sampled errors."),
    ] = None,
    backend: flags.BackendSpec = None,
    settings: flags.HardwareSettings = None,
    jobs: flags.Jobs = 1,
    output: flags.Output = None,
    json: flags.Json = False,
    certify: flags.Certify = False,
    gap: flags.Gap = None,
    time_limit: flags.TimeLimit = None,
) -> None:
    """Give the exact worst case of a design made by anyone."""
    check_output(output, problem.file, design.design, *map(Path, truth.variables))
    if plot is not None:
        require_writable(plot, figures.SUFFIXES)
    stored = stored_in(design.design) if design.design.is_file() else Stored({}, {}, frozenset())
    words, schemes = _made_for(design.design, stored, problem.words)
    channels = channels_of(problem, words, to_stderr=json, besides=truth.variables)
    workload, truths = Workload.on(channels, channels.completed(words)), truth.read(problem, channels, words)
    workload, designs = _with_designs(workload, design, chosen=problem.samples is not None)
    has_settings = workload.settings.hardware is not None or any(name.startswith(SETTING) for name in stored.names)
    settings_of = settings_by_sample(settings or (design.design if has_settings else None), workload)
    check_room(output, workload)

    def given(place: int) -> _Given:
        sample, parts = workload.samples[place], designs.at(place)
        is_blank = has_settings and not designs.array[place].any()  # so are its settings, which no hardware has
        parts["settings"] = "fixed" if is_blank else settings_of(sample)
        true = None if truths is None else truths.array[truths.samples.index(sample)]
        return _Given(parts, schemes.get(sample), true)

    if draws is None and plot is not None and workload.alone:
        draws = _PLOTTED_DRAWS
    proof = Proof.asked(certify, gap, time_limit, backend)
    job = _Job(draws, whole_number("seed", seed, least=0), proof, output is not None, workload.alone)
    outcomes = workload.run("Evaluating", job, _failed, design=given, jobs=jobs)
    results = _with_convention_notices([result for result, _ in outcomes], workload, designs, problem.conjugate)
    evaluated = [result for result in results if result.rates is not None]
    deliver(workload, results, output, json, **({"truth": summary_of(results)} if evaluated and truths else {}))
    if evaluated and truths and not json:
        show_delivered(results)
    if evaluated and draws is not None and not json:
        _show_sampled(evaluated, draws)
    if evaluated and plot is not None:
        if workload.alone:
            draw(plot, distributions.validation_cdf, outcomes[0][1])
        else:
            draw(plot, distributions.rate_cdf, np.array([result.rates for result in evaluated]))
    finish(results)


def _failed(sample: int, error: Exception) -> tuple[Result, Validation | None]:
    return Result.of_error(sample, error), None


def _made_for(path: Path, stored: Stored, given: dict[str, Any]) -> tuple[dict[str, Any], Mapping[int, str]]:
    """The words with what the design's file adds to them, and each sample's scheme where those differ."""
    specs = list(stored.schemes.values()) or [defaults.SPLITTING] * ("common_beam" in stored.names)
    words = {key: value for key, value in stored.structure.items() if key not in given}
    name, asked = specs[0].partition(":")[0] if specs else defaults.SCHEME, given.get("scheme")
    if asked not in (None, defaults.SPLITTING) and name == defaults.SPLITTING:
        raise InputError(f"{path} has a common stream. Evaluate it with --scheme {defaults.SPLITTING}")
    takes_scheme = asked in (None, name) and name != defaults.SCHEME
    if takes_scheme and asked != specs[0]:
        words["scheme"] = specs[0]
    notices = [f"As it was made, it is evaluated with {flags.as_flags(words)}"] * bool(words)
    if asked is not None and specs and asked.partition(":")[0] != name:
        notices.append(f"It was made for the scheme {name}, but is evaluated with {asked}.")
    if "leaked_rates" in stored.names and "eavesdroppers" not in given:
        notices.append("It was made against eavesdroppers. With no --eavesdropper, these are not secrecy rates.")
    show([f"{path}: {notice}" for notice in notices])
    return given | words, stored.schemes if takes_scheme and len(set(specs)) > 1 else {}


def _with_designs(workload: Workload, options: DesignOptions, *, chosen: bool) -> tuple[Workload, Designs]:
    """The designs, and the workload on their samples."""
    layout = options.design_variable, options.design_axes, options.design_imag, options.design_parts
    problem = workload.some_problem()
    source = Source(options.design, *layout, "--design-", besides=tuple(settings_of_hardware(problem)))
    designs = designs_in(source, options.design_covariances, (workload.channels, problem), chosen=chosen)
    notices = list(designs.notices)
    if problem.splitting and not designs.common:
        notices.append("It has no variable common_beam, so the common stream is empty.")
    show([f"{options.design}: {notice}" for notice in notices])
    return attrs.evolve(workload, samples=designs.samples), designs


def _with_convention_notices(
    results: list[Result], workload: Workload, designs: Designs, conjugated: bool
) -> list[Result]:
    places = [place for place, result in enumerate(results) if result.total_power and not result.is_extended][
        :_JUDGED_SAMPLES
    ]
    pairs = [(workload.channel(results[place].sample), designs.array[place]) for place in places]
    noise = np.ravel(workload.settings.noise)
    notices = convention_notices(pairs, noise, conjugated=conjugated, transposing=designs.transposing)
    return [attrs.evolve(each, notices=(*notices, *each.notices)) for each in results] if notices else results


def _show_sampled(results: list[Result], draws: int) -> None:
    found: list[Any] = [result.extras["monte_carlo"] for result in results]
    columns = [np.mean([each[name] for each in found], axis=0) for name in (*_STATISTICS, "mean", "outage")]
    guaranteed = np.array([result.rates for result in results]).mean(axis=0)
    print(f"\nRates under {draws} sampled errors{', as means over the samples' * (len(results) > 1)}:")
    rows = zip(range(len(guaranteed)), guaranteed, *columns, strict=True)
    table(["user", promise_of(results).split()[0], "least", "5th percentile", "median", "mean", "outage"], rows)

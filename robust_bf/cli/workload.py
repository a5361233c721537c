"""The problems that a command's options describe, and running something on each."""

import functools
import itertools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import attrs
import numpy as np

from robust_bf import defaults
from robust_bf.arrays import Complex, whole_number
from robust_bf.cli.display import note
from robust_bf.cli.options import ProblemOptions
from robust_bf.errors import InputError, RobustBFError, is_interrupt
from robust_bf.execution.cluster import open_pool
from robust_bf.execution.parallel import map_surviving
from robust_bf.files.counts import counts_of
from robust_bf.files.layouts.reading import Reading, Source, channels_in, select_samples
from robust_bf.files.variables import require_size
from robust_bf.files.words.components import Builder, names_of_arrays
from robust_bf.files.words.mixed_units import unit_notices
from robust_bf.files.words.settings import Settings
from robust_bf.model.fading import rayleigh
from robust_bf.model.problem import Problem
from robust_bf.model.results import as_own_error
from robust_bf.registry.components import load_plugin
from robust_bf.reporting.progress import progress_bar

Outcome = TypeVar("Outcome")
Item: TypeAlias = tuple[int, Complex, Any]

_PROBED_SAMPLES = 20  # enough to tell a fault in the options from one in a sample


@attrs.frozen(eq=False)
class Workload:
    """`samples` are those to work on. All are among the `channels` that were read. `scheme` is its spec."""

    channels: Reading
    samples: Sequence[int]
    settings: Settings
    scheme: str

    @classmethod
    def of(cls, options: ProblemOptions, *, to_stderr: bool) -> "Workload":
        channels = channels_of(options, options.words, to_stderr=to_stderr)
        return cls.on(channels, channels.completed(options.words))

    @classmethod
    def on(cls, channels: Reading, words: Mapping[str, Any]) -> "Workload":
        """Check that the channels and the words make a problem."""
        workload = cls(channels, channels.samples, Settings.of(words), words.get("scheme", defaults.SCHEME))
        show([*workload.settings.notices, *workload.settings.surplus_notices(channels.count)])
        show(unit_notices(workload.some_problems()))
        return workload

    @property
    def alone(self) -> bool:
        return len(self.samples) == 1

    def channel(self, sample: int) -> Complex:
        channel: Complex = self.channels.array[self.channels.samples.index(sample)]
        return channel

    def some_problem(self) -> Problem:
        return self.some_problems(1)[0]

    def some_problems(self, most: int = _PROBED_SAMPLES) -> list[Problem]:
        """Those of the first few samples. If none can be stated, the options are at fault, and the error is raised."""
        problems: list[Problem] = []
        errors = []
        finite = (sample for sample in self.samples if np.isfinite(self.channel(sample)).all())
        for sample in itertools.islice(finite, _PROBED_SAMPLES):
            try:
                problems.append(self.settings.problem(self.channel(sample), sample))
            except InputError as error:
                errors.append(error)
            if len(problems) == most:
                break
        if errors and not problems:
            raise errors[0]
        return problems

    def run(
        self,
        label: str,
        work: Callable[[int, Problem, Any], Outcome],
        failed: Callable[[int, RobustBFError], Outcome],
        *,
        design: Callable[[int], object] = lambda place: None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> list[Outcome]:
        """`work(sample, problem, design(place))` for each sample, in order, behind a progress bar.

        In a stack, a sample that fails in any way gives `failed(sample, error)`, and the rest go on.
        """

        def items(start: int) -> Iterator[Item]:
            return ((s, self.channel(s), design(place)) for place, s in enumerate(self.samples[start:], start))

        one = functools.partial(_on_problem, work, None if self.alone else failed, self.settings)
        pools = functools.partial(open_pool, jobs, scheduler)
        outcomes: list[Outcome] = []
        with progress_bar(label, len(self.samples)) as advance:
            for chunk in map_surviving(one, items, pools, lambda item, error: failed(item[0], error)):
                outcomes += chunk
                advance(len(chunk))
        return outcomes


def channels_of(
    options: ProblemOptions, words: Mapping[str, Any], *, to_stderr: bool, besides: Sequence[str] = ()
) -> Reading:
    """Load the plugins, read the channels, and say how they were understood.

    besides: variables of the channel file that hold something else.
    """
    for path in options.plugin or ():
        load_plugin(path)
    if options.example == (options.file is not None):
        raise InputError("One source of channels is needed. Give either a channel FILE or --example.")
    if options.file is None:
        channels = _example(options, words)
    elif options.blocked:
        channels = _blocked(options, options.file, words)
    else:
        layout = options.variable, options.axes, options.imag, options.parts
        besides = (*names_of_arrays(words), *besides)
        source = Source(options.file, *layout, besides=besides, rows_are_users="receive_antennas" not in words)
        subcarriers = words.get("subcarriers")
        channels = channels_in(source, options.conjugate, options.samples, subcarriers=subcarriers, gaps=True)
    origin = "" if options.file is None else f"{options.file.name}, "
    note(f"{origin}{channels.variable}: {channels.in_words(channels.completed(words))}", to_stderr=to_stderr)
    show(channels.notices)
    return channels


def _example(options: ProblemOptions, words: Mapping[str, Any]) -> Reading:
    """2 users on 4 antennas, with the receive antennas and subcarriers that the words ask for."""
    if any((options.variable, options.axes, options.conjugate, options.imag, options.parts, options.blocked)):
        raise InputError("--example reads no file, so the flags for a file's layout do not apply. Drop them.")
    antennas = counts_of("receive_antennas", words.get("receive_antennas", 1))
    rows = whole_number("receive_antennas", sum(antennas) if isinstance(antennas, list) else 2 * antennas)
    count = whole_number("subcarriers", counts_of("subcarriers", words.get("subcarriers", 1)))
    require_size("The example", (count, rows, 4), "Ask for fewer subcarriers or antennas.")
    draws = np.array([rayleigh(0, 7 + draw, rows, 4) for draw in range(count)])
    usual = {"noise": 0.01, "power": None if "transmitter_power" in words else "10dB"}
    usual["radius"] = None if "uncertainty" in words else 0.1
    channels = draws[None] if "subcarriers" in words else draws
    return Reading(channels, "Example", (), select_samples(options.samples, 1), 1, usual)


def _blocked(options: ProblemOptions, path: Path, words: Mapping[str, Any]) -> Reading:
    """Zeros, in the shape that the hardware's channels give."""
    if any((options.variable, options.axes, options.conjugate, options.imag, options.parts)):
        raise InputError("--blocked reads no direct channel, so the flags for its layout do not apply. Drop them.")
    implied = {"file": path.absolute()}
    count, *shape = Builder.of({**words, **implied}, Path()).shape_through_hardware(words)
    samples = select_samples(options.samples, count)
    return Reading(np.zeros((len(samples), *shape), np.complex128), "no direct channel", (), samples, count, implied)


def show(notices: Sequence[str]) -> None:
    for notice in notices:
        note(f"Notice: {notice}")


def survivable(error: BaseException) -> RobustBFError:
    """`error` as one to record for a sample. Raises it again if it is Ctrl-C, or a fault whose traceback is wanted."""
    if is_interrupt(error) or (os.environ.get("ROBUST_BF_TRACEBACK") and not isinstance(error, RobustBFError)):
        raise error
    return as_own_error(error)


def _on_problem(
    work: Callable[[int, Problem, Any], Outcome],
    failed: Callable[[int, RobustBFError], Outcome] | None,
    settings: Settings,
    item: Item,
) -> Outcome:
    sample, channel, design = item
    try:
        return work(sample, settings.problem(channel, sample), design)
    except (Exception, SystemExit) as error:
        if failed is None:
            raise
        return failed(sample, survivable(error))

"""Designs from anyone's files and from result files, matched to the channels that they are for."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf.arrays import Complex
from robust_bf.errors import InputError
from robust_bf.files.formats.recognition import variables_in
from robust_bf.files.layouts import layout_advice as advice
from robust_bf.files.layouts.reading import COVARIANCES, Reading
from robust_bf.files.layouts.sources import Source, Stack, stack_in
from robust_bf.files.results.settings_reading import by_sample
from robust_bf.files.results.stored import samples_of_results
from robust_bf.files.variables import Variable
from robust_bf.model.problem import Problem
from robust_bf.phrases import count_of
from robust_bf.solving.semidefinite import clipped

_BEAMS = ("antenna", "user")
_WIDEBAND_BEAMS = ("subcarrier", *_BEAMS)
_COMMON = ("common_beam", "common_rates")


@attrs.frozen(eq=False)
class Designs:
    """Beams (samples, [subcarriers,] antennas, streams) or covariances (samples, users, antennas, antennas).

    samples: those that they are for.
    common: the parts of a common stream that the file has, by their keywords of `evaluate`, with samples first.
    transposing: the flag that reads each matrix of beams transposed.
    """

    array: Complex
    are_covariances: bool
    samples: Sequence[int]
    notices: tuple[str, ...]
    common: Mapping[str, NDArray[Any]]
    transposing: str

    def at(self, place: int) -> dict[str, Any]:
        """One design, as keywords of `evaluate`. A sample that had none has no shares."""
        common = {name: stack[place] for name, stack in self.common.items() if not np.isnan(stack[place]).all()}
        return {"covariances" if self.are_covariances else "beams": self.array[place], **common}


def design_shape(problem: Problem) -> tuple[int, ...]:
    """That of its beams, without the common beam of rate splitting."""
    return (*problem.channel.shape[:-2], problem.antennas, problem.placed.tables[0].streams - problem.splitting)


def designs_in(
    source: Source, covariances: bool, wanted_for: tuple[Reading, Problem] | None = None, *, chosen: bool = False
) -> Designs:
    """Every design; or one for each sample of some channels, given with one of their problems.

    Then some of several may hold NaN. A result file says which samples it is for. Unless those of the channels were
    `chosen`, it may have fewer.
    """
    with variables_in(source.path) as variables:
        named = {variable.name: variable for variable in variables}
        made_for = samples_of_results(source.path, named)
        if source.variable is None:
            preferred = ["covariances"] if covariances else ["beams", "covariances"]
            source = attrs.evolve(source, variable=next((name for name in preferred if name in named), None))
        covariances = covariances or source.variable == "covariances"
        if wanted_for is None:
            is_wideband = made_for is not None and source.variable == "beams" and len(named["beams"].shape) > 3
        else:
            is_wideband = wanted_for[1].subcarriers is not None
        wanted = COVARIANCES if covariances else _WIDEBAND_BEAMS if is_wideband else _BEAMS
        source = attrs.evolve(source, besides=(*source.besides, *_COMMON))
        with stack_in(source, variables, "design", wanted) as stack:
            places: Sequence[int] = range(stack.count)
            samples = made_for or places
            if wanted_for is not None:
                samples, places = _matched(stack, *wanted_for, made_for, chosen)
            array = stack.take(places)
        common = {} if source.variable in _COMMON else _common_stream(stack, named, wanted_for and wanted_for[1])
    if wanted_for is None or not np.isfinite(array).reshape(len(array), -1).all(axis=1).any():
        stack.require_finite(array, places)
    array, notices = clipped(array, one_scale=True) if covariances else (array, ())
    array.flags.writeable = False
    transposing = f"{source.prefix}axes {','.join(advice.transposed(stack.layout).names)}"
    common = {name: parts[list(places)] for name, parts in common.items()}
    return Designs(array, covariances, samples, stack.notices + notices, common, transposing)


def _common_stream(stack: Stack, named: Mapping[str, Variable], problem: Problem | None) -> dict[str, NDArray[Any]]:
    """Shares count without a common beam only where the scheme has shared streams among its beams."""
    sizes = dict(zip(stack.layout.wanted, stack.layout.arranged[1:], strict=True))
    shapes = {
        "common_beam": tuple(sizes[axis] for axis in ("subcarrier", "antenna") if axis in sizes),
        "common_rates": (sizes["user"] if problem is None else problem.users,),
    }
    has_shares = problem is not None and any(credit.shared for credit in problem.placed.tables[0].credits)
    if "common_beam" not in named and not (has_shares and problem and not problem.splitting):
        return {}
    path = stack.source.path
    return {name: by_sample(path, named[name], shape, stack.count) for name, shape in shapes.items() if name in named}


def _matched(
    stack: Stack, channels: Reading, problem: Problem, made_for: list[int] | None, chosen: bool
) -> tuple[Sequence[int], Sequence[int]]:
    """The channel samples to evaluate, and where in the stack the design for each is."""
    path, streams = stack.source.path, design_shape(problem)[-1]
    sizes = _covariance_shape(problem) if stack.layout.wanted == COVARIANCES else design_shape(problem)
    if stack.layout.arranged[1:] != sizes:
        columns = count_of(streams, "user" if streams == problem.users else "stream")
        raise InputError(
            f"{path} reads as designs of shape {stack.layout.arranged[1:]}, but {columns} and "
            f"{count_of(problem.antennas, 'antenna')} need {sizes}. {_mend(stack, channels, problem)}"
        )
    samples = made_for or (range(channels.count) if stack.count == channels.count else channels.samples)
    if len(samples) != stack.count or max(made_for or [0]) >= channels.count:
        raise InputError(
            f"{path} has {count_of(stack.count, 'design')}, for other samples than the channel file's "
            f"{channels.count}. Give the channels that it was made for, or choose as many with --samples."
        )
    if not chosen:
        return samples, range(stack.count)
    missing = set(channels.samples).difference(samples) if made_for else set()
    if missing:
        raise InputError(f"{path} has no design for sample {min(missing)}. Leave --samples out.")
    place_of = {sample: place for place, sample in enumerate(samples)}.__getitem__ if made_for else samples.index
    return channels.samples, [place_of(sample) for sample in channels.samples]


def _covariance_shape(problem: Problem) -> tuple[int, ...]:
    return problem.users, problem.antennas, problem.antennas


def _mend(stack: Stack, channels: Reading, problem: Problem) -> str:
    flag, counts = f"{stack.source.prefix}axes", (channels.count, len(channels.samples))
    wanted = stack.layout.wanted
    if wanted != COVARIANCES and (fits := advice.fitting(stack.variable, wanted, design_shape(problem), counts)):
        return f"Give {advice.offer(fits, flag)}."
    if fits := advice.fitting(stack.variable, COVARIANCES, _covariance_shape(problem), counts):
        return f"Give {advice.offer(fits, f'--design-covariances {flag}')}."
    return "Give a design for these channels. Check how they were read, and the scheme and streams that it is for."

"""The rates under sampled errors or on true channels, beside what was promised."""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robust_bf.arrays import Complex, ReadOnlyArrays, Real, complex_array, lock, whole_number
from robust_bf.errors import InputError
from robust_bf.interfaces import designs
from robust_bf.interfaces.decoding import RateKind
from robust_bf.interfaces.uncertainty import ErrorModel
from robust_bf.model.by_subcarrier import on_each_carrier
from robust_bf.model.error_regions import sample_errors
from robust_bf.model.extending import block_radius
from robust_bf.model.fitted_hardware import added_radii
from robust_bf.model.problem import Problem
from robust_bf.model.report import Report
from robust_bf.model.summary import Summary
from robust_bf.model.true_channels import row_gains
from robust_bf.slips import advising

_ENTRIES_AT_ONCE = 1 << 20
_MOST_RATES = 10**8
_ROUNDING = 1e-9


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class Validation(ReadOnlyArrays):
    """`rates` (draws, users) on the channels tried, and the rates that were `guaranteed` (users,), of this `kind`.

    It prints as a table.
    """

    guaranteed: Real
    rates: Real
    kind: str = RateKind.WORST_CASE.value

    @property
    def outage(self) -> Real:
        """For each user, the share of draws below its guarantee."""
        shares: Real = (self.rates < self.guaranteed - _ROUNDING).mean(axis=0)
        return shares

    @property
    def met(self) -> Real:
        """For each user, the share of draws in which it got its guarantee."""
        return 1 - self.outage

    @property
    def mean(self) -> Real:
        """Each user's mean rate, which is what an average promises."""
        mean: Real = self.rates.mean(axis=0)
        return mean

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        promised = "average rate" if self.kind == RateKind.AVERAGE else "guaranteed rate"
        columns = {promised: self.guaranteed, "least": self.rates.min(axis=0), "mean": self.mean, "outage": self.outage}
        title = f"Validation on {len(self.rates):,} channel{'s' * (len(self.rates) > 1)}"
        return Summary(title, columns, [f"Rates in bit/s/Hz ({self.kind})"])


@advising("validate", {"channels": "Give true channels as truths=…"})
def validate(solution: Report, draws: int = 10_000, *, seed: int = 0, truths: ArrayLike | None = None) -> Validation:
    """Draw errors as the problem's error models describe them, and record every user's rate in bit/s/Hz.

    The eavesdroppers' errors and the hardware's are drawn too.

    Args:
        solution: what `solve` or `evaluate` returned.
        draws: how many errors to draw for each user.
        seed: the seed of the draws.
        truths: true channels to take in place of draws: one in the shape of the problem's, or a stack of them.

    Raises:
        InputError: an argument is wrong, or users × draws is above 10⁸.
    """
    if not isinstance(solution, Report):
        raise InputError(f"solution is a {type(solution).__name__}. Give what solve or evaluate returned.")
    problem = solution.problem
    if truths is None and np.ndim(draws) >= 2:
        raise InputError("draws is an array, but must be a number. Give true channels as validate(solution, truths=…).")
    size = math.prod(problem.channel.shape[:-1]) + len(problem.eavesdroppers)
    batch = max(1, _ENTRIES_AT_ONCE // (size * max(solution.streams.shape[-2:])))
    if truths is None:
        if whole_number("draws", draws) * problem.users > _MOST_RATES:
            raise InputError(f"draws is {draws}. Ask for at most {_MOST_RATES // problem.users} for these users.")
        rng = np.random.default_rng(whole_number("seed", seed, least=0))
        estimate, sizes = _estimated_rows(solution), np.diff([*range(0, draws, batch), draws]).tolist()
        found = [solution.rates_on_rows(estimate + _errors(problem, count, rng)) for count in sizes]
    else:
        stack = _stack(problem, truths)
        found = [solution.rates_on(stack[first : first + batch]) for first in range(0, len(stack), batch)]
    rates = np.concatenate(found)
    lock(rates)
    return Validation(solution.rates, rates, solution.kind)


def _stack(problem: Problem, truths: ArrayLike) -> Complex:
    stack, shape = complex_array("truths", truths), problem.channel.shape
    if shape not in (stack.shape, stack.shape[1:]):
        raise InputError(
            f"truths has shape {stack.shape}, but the channel has {shape}. Give (samples, {str(shape)[1:]}."
        )
    return stack.reshape(-1, *shape)


def _estimated_rows(solution: Report) -> Complex:
    extension, details = solution.problem.placed.extension, solution.details
    if extension is None or details is None:
        return solution.problem.channel[None]
    return extension.rows if details.settings is None else extension.at(details.settings).rows


def _errors(problem: Problem, draws: int, rng: np.random.Generator) -> Complex:
    """(draws, carriers, users' rows + eavesdroppers, antennas), with the eavesdroppers' at noise 1."""
    extension, antennas = problem.placed.extension, problem.placed.receive_antennas
    if extension is None:
        return sample_errors(problem.uncertainty, problem.channel, None, draws, rng)[:, None]
    parts = [_sampled(problem.uncertainty, problem, designs.by_carrier(problem.channel), antennas, draws, rng)]
    parts += [
        _sampled(each.uncertainty, problem, each.rows(problem.channel.shape), (1,), draws, rng)
        for each in problem.eavesdroppers
    ]
    errors = np.concatenate(parts, axis=2)
    if extension.hardware is not None and (added := added_radii(extension.hardware, antennas)).any():
        blocks = (*antennas, *(1,) * len(problem.eavesdroppers))
        errors += _in_balls(errors.shape, blocks, rng) * added[:, None]
    return errors * row_gains(problem)[:, None]


def _sampled(
    errors: ErrorModel, problem: Problem, rows: Complex, antennas: tuple[int, ...], draws: int, rng: np.random.Generator
) -> Complex:
    pairs = zip(on_each_carrier(errors, problem.subcarriers, len(antennas)), rows, strict=True)
    if max(antennas) == 1:
        return np.stack([sample_errors(each, part, problem.network, draws, rng) for each, part in pairs], axis=1)
    radius = np.repeat([block_radius(each, part, antennas) for each, part in pairs], antennas, axis=1)
    return np.asarray(_in_balls((draws, *rows.shape), antennas, rng) * radius[:, :, None])


def _in_balls(shape: tuple[int, ...], blocks: tuple[int, ...], rng: np.random.Generator) -> Complex:
    """(..., rows, antennas), where each block of rows is uniform in the unit Frobenius ball."""
    points = rng.standard_normal((*shape[:-1], 2 * shape[-1])).view(np.complex128)
    norms = np.hypot.reduceat(np.linalg.norm(points, axis=-1), np.cumsum((0, *blocks[:-1])), axis=-1)
    lengths = rng.random(norms.shape) ** (1 / (2 * shape[-1] * np.array(blocks)))
    return np.asarray(points * np.repeat(lengths / norms, blocks, axis=-1)[..., None])

"""The exact guaranteed rates and utility as differentiable PyTorch functions. It needs the extra `torch`."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from robust_bf.errors import InputError, RobustBFError
from robust_bf.execution.stacks import problems_for, subcarrier_axes
from robust_bf.model.problem import Problem
from robust_bf.solving.breaches import ROUNDING, broken_limits, shortfalls
from robust_bf.solving.given_designs import Settings
from robust_bf.solving.gradients import Linearisation

try:
    import torch
except ModuleNotFoundError as error:
    message = 'robust_bf.torch needs PyTorch. Install it, or this package with its extra: pip install ".[torch]"'
    raise ModuleNotFoundError(message, name=error.name) from error

__all__ = ["guaranteed_rates", "guaranteed_utility"]

# One wording, so that Python shows it once and not at every step.
_NOT_KEPT = (
    "Some beams break their problem's limits or miss its min_rates. They are judged as they are, so keep these by "
    "scaling or by a penalty. rb.evaluate_many says which."
)


def guaranteed_utility(
    problems: Problem | Iterable[Problem],
    beams: torch.Tensor,
    *,
    channels: torch.Tensor | None = None,
    settings: Settings = None,
) -> torch.Tensor:
    """Each design's exact utility, as `rb.evaluate` gives it. Minus its mean is a loss.

    It is computed on the processor in double precision, and has first derivatives: those of `rb.utility_gradient` and
    `rb.channel_gradient`. Beams that break a limit or miss `min_rates` are judged as they are, with a warning.

    Args:
        problems: one for each design, or one for all.
        beams: a complex tensor (batch, antennas, streams), or without the batch for all problems. Any subcarriers come
            before the antennas. With rate splitting, the column after the users' is the common beam.
        channels: a complex tensor that takes the place of the problems' channels, likewise with or without the batch.
        settings: those of the problems' hardware, as for `rb.evaluate`.

    Returns:
        (batch,), on the device and in the precision of `beams`. A scalar for one design on one problem.

    Raises:
        InputError: a shape or value is wrong.
    """
    return _guaranteed(problems, beams, channels, settings, as_rates=False)


def guaranteed_rates(
    problems: Problem | Iterable[Problem],
    beams: torch.Tensor,
    *,
    channels: torch.Tensor | None = None,
    settings: Settings = None,
) -> torch.Tensor:
    """Like `guaranteed_utility`, but the users' rates, (batch, users) in bit/s/Hz, for a loss of your own."""
    return _guaranteed(problems, beams, channels, settings, as_rates=True)


def _guaranteed(
    problems: Problem | Iterable[Problem],
    beams: torch.Tensor,
    channels: torch.Tensor | None,
    settings: Settings,
    as_rates: bool,
) -> torch.Tensor:
    problems = list(problems) if isinstance(problems, Iterator) else problems
    axes = 2 + subcarrier_axes(problems)
    given = {"beams": beams} if channels is None else {"beams": beams, "channels": channels}
    lengths = {name: len(tensor) for name, tensor in given.items() if _is_a_batch(name, tensor, axes)}
    queue = problems_for(problems, lengths)
    stacks = [tensor.expand(len(queue), *tensor.shape[-axes:]) for tensor in given.values()]
    arrays = zip(queue, *(stack.numpy(force=True) for stack in stacks), strict=True)
    points = [_linearised(index, settings, *each) for index, each in enumerate(arrays)]
    if not all(map(_is_allowed, points)):
        warnings.warn(_NOT_KEPT, stacklevel=3)
    values = _Guaranteed.apply(points, as_rates, *stacks)
    return values[0] if not lengths and isinstance(problems, Problem) else values


def _is_a_batch(name: str, tensor: torch.Tensor, axes: int) -> bool:
    if not isinstance(tensor, torch.Tensor):
        raise InputError(f"{name} is a {type(tensor).__name__}. Give a torch.Tensor, or use rb.evaluate_many.")
    if not tensor.is_complex():
        raise InputError(f"{name} is of type {tensor.dtype}. Give complex numbers, such as torch.complex(real, imag).")
    if tensor.ndim not in (axes, axes + 1):
        last = "antennas, users" if name == "beams" else "users, antennas"
        raise InputError(f"{name} has shape {tuple(tensor.shape)}. Give (batch, {'subcarriers, ' * (axes - 2)}{last}).")
    return bool(tensor.ndim > axes)


def _linearised(
    index: int, settings: Settings, problem: Problem, beams: np.ndarray, channel: np.ndarray | None = None
) -> Linearisation:
    try:
        return Linearisation.of(problem if channel is None else problem.replace(channel=channel), beams, None, settings)
    except RobustBFError as error:
        error.args = (f"Problem {index}: {error}",)
        raise


def _is_allowed(point: Linearisation) -> bool:
    problem, found = point.problem, point.guaranteed
    return not (broken_limits(problem, found, ROUNDING) or shortfalls(problem, found.rates, ROUNDING))


class _Guaranteed(torch.autograd.Function):  # type: ignore[misc]
    """Ties what was computed into PyTorch's graph, whose complex gradients are also d/dRe + 1j d/dIm."""

    @staticmethod
    def forward(context: Any, points: list[Linearisation], as_rates: bool, *stacks: torch.Tensor) -> torch.Tensor:
        """`stacks` are the beams, and then any channels."""
        context.points, context.as_rates = points, as_rates
        context.forms = [(stack.shape, stack.dtype, stack.device) for stack in stacks]
        values = np.array([point.guaranteed.rates if as_rates else point.guaranteed.utility for point in points])
        values = values.reshape(0, stacks[0].shape[-1]) if as_rates and not points else values
        return torch.as_tensor(values, dtype=stacks[0].real.dtype, device=stacks[0].device)

    @staticmethod
    @torch.autograd.function.once_differentiable  # type: ignore[untyped-decorator]
    def backward(context: Any, by_values: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        gradients = [np.zeros(shape, np.complex128) for shape, _, _ in context.forms]
        for index, weights in enumerate(by_values.numpy(force=True).astype(np.float64)):
            point = context.points[index]
            by_rates, by_sent = (
                (weights, 0.0) if context.as_rates else (weights * each for each in point.utility_slopes())
            )
            gradients[0][index] = point.by_beams(by_rates, by_sent)
            if any(context.needs_input_grad[3:]):
                gradients[1][index] = point.by_channel(by_rates)
        pairs = zip(gradients, context.forms, strict=True)
        return None, None, *(torch.as_tensor(each, dtype=dtype, device=device) for each, (_, dtype, device) in pairs)

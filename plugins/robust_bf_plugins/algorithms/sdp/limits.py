"""Whether any design keeps a task's limits on received power, whatever the rates."""

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Mask
from robust_bf.conic import Outcome
from robust_bf.programs import Answer, Program
from robust_bf_plugins.algorithms.sdp.model import too_large
from robust_bf_plugins.algorithms.sdp.scenario import Scenario

# A design at an upper limit on received power is turned down by 1e-9 before it is returned.
LOWER_LEVEL = 1 + 3e-9
# What to ask of the solver, in turn: room for its tolerance first, and then for limits that can barely be kept.
_LEVELS = (1 + 1e-3, 1 + 1e-5, 1 + 1e-7)


def least_received(task: rb.Task, design: Complex) -> float:
    """The least ratio of a received power to its lower limit; inf if there is none."""
    lower = [limit for limit in task.limits if limit.at_least]
    if lower and design.ndim == 3:
        values, vectors = np.linalg.eigh(design)
        design = np.hstack(list(vectors * np.sqrt(np.maximum(values, 0))[:, None, :]))
    return min((limit.received(design) for limit in lower), default=np.inf)


def keeps_lower_limits(task: rb.Task, design: Complex) -> bool:
    """Whether `design`, which is within the upper limits, will keep the lower ones when it is returned."""
    return least_received(task, design) >= LOWER_LEVEL


def check_limits(task: rb.Task) -> None:
    """Raise InfeasibleError, with fraction 0, on proof that no design keeps the limits. Returning proves nothing.

    It holds for every scheme and error model of the users, and takes a task of any size.
    """
    lower = [index for index, limit in enumerate(task.limits) if limit.at_least]
    for index in lower:
        parts = [carrier.limits[index].regions for carrier in task.carriers]
        most = [_most_received(task, regions) for regions in parts]
        _refute(max(most) if task.power.only_total else sum(most))  # subcarriers may draw on different antennas
        if all(len(regions.unreachable(None)) == regions.users for regions in parts):
            raise rb.InfeasibleError(
                "The limits on received power cannot be kept: a lower limit's error set contains the zero channel, "
                "so no power is sure to arrive. Give it smaller errors.",
                0.0,
            )
    # A common beam may use every antenna. A user that the task left out has none that another user lacks.
    senders = _senders(task, None if task.problem.splitting else task.stream_support)[0]
    if lower and _see_every_subcarrier_alike(task) and too_large(senders) is None:
        _check_dual(senders, _least_power(senders))


def _most_received(task: rb.Task, regions: rb.Regions) -> float:
    """With no error, and all the power for each row in turn."""
    amplitudes = task.power.strongest_amplitude(regions.centres).reshape(-1, regions.users).min(axis=0)
    return float(amplitudes @ amplitudes) * (1 + 1e-12)


def _see_every_subcarrier_alike(task: rb.Task) -> bool:
    """If the limits do, the sum of a design's subcarriers keeps them on one carrier, so a proof for that holds."""
    return all(
        np.array_equal(getattr(limit.regions, part), getattr(first.regions, part))  # also where both are None
        for carrier in task.carriers[1:]
        for limit, first in zip(carrier.limits, task.limits, strict=True)
        for part in ("centres", "radius", "axes")
    )


def design_within_limits(task: rb.Task) -> Complex:
    """Covariances at full power that keep every limit, for a task of the plain scheme.

    Raises:
        InfeasibleError: it is proven that there are none.
        SolverError: none were found.
    """
    senders, group = _senders(task, task.power.support)
    if too_large(senders) is not None:
        check_limits(task)
        raise rb.SolverError(
            "No design was found that keeps the limits on received power, and the problem is too large to prove that "
            "there is none. Ease a level, or raise the power."
        )
    failure = "they are at the very edge"
    for level in _LEVELS:
        answer = _least_power(senders, level)
        if not answer.usable:
            failure = answer.message
            continue
        design = task.at_full_power((answer.covariances / np.bincount(group)[:, None, None])[group])
        if keeps_lower_limits(task, design):
            return design
    check_limits(task)
    raise rb.SolverError(
        f"Whether the limits on received power can be kept is undecided, and the backend can say no more ({failure}). "
        "Ease them a little, or try another backend."
    )


def _senders(task: rb.Task, support: Mask | None) -> tuple[rb.Task, np.ndarray]:
    """The task with one user for each distinct set of antennas, since limits see only sums; and each user's one."""
    sets, group = (
        (None, np.zeros(task.users, int)) if support is None else np.unique(support, axis=1, return_inverse=True)
    )
    count = 1 if sets is None else sets.shape[1]
    regions = rb.Regions(np.ones((count, task.dimension), np.complex128), np.zeros(count), np.arange(count))
    power = attrs.evolve(task.power, support=sets)
    plain = rb.Task(*(getattr(task, field.name) for field in attrs.fields(rb.Task)))  # without any later feature
    served = np.resize(task.served, count)
    fewer = attrs.evolve(plain, served=served, regions=regions, power=power, splitting=False, min_rates=None)
    return fewer, group.ravel()


def _least_power(senders: rb.Task, level: float = 1.0) -> Answer:
    program = Program(senders, lower_level=level)
    program.minimize(program.power())
    return program.solve()


def _check_dual(senders: rb.Task, answer: Answer) -> None:
    if answer.outcome is not Outcome.FAILED:
        scenario = Scenario.of_prices(senders, answer.prices, power_cost=float(answer.usable))
        if scenario.least_power(np.zeros(senders.users)) > 1 + 1e-9:
            raise rb.InfeasibleError(
                "The limits on received power cannot be kept: it is proven that no design within the power limits "
                "and the upper limits reaches all the lower ones. Ease a level, raise the power, or let the "
                "transmitters that could reach them serve a user.",
                0.0,
            )


def _refute(share: float) -> None:
    if share < 1:
        raise rb.InfeasibleError(
            f"The limits on received power cannot be kept: the power limits let at most {share:.4g} of a lower "
            "limit's level arrive. Lower that level, or raise the power.",
            0.0,
        )

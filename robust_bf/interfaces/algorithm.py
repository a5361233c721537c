"""What proposes a design."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import ClassVar

import attrs

from robust_bf.arrays import Complex, Real
from robust_bf.errors import DeclinedError, InputError
from robust_bf.interfaces.features import EVERY_FEATURE, REFUSALS, Feature
from robust_bf.interfaces.scheme import Table
from robust_bf.interfaces.status import Status
from robust_bf.interfaces.task import Task

# What an algorithm that declares nothing is taken to handle. This set must never grow.
_UNDECLARED = frozenset({Feature.ELLIPSOIDS, Feature.ANTENNA_LIMITS})
_OF_THE_ERRORS = frozenset({Feature.ELLIPSOIDS, Feature.OUTAGE})
_ALL = frozenset(EVERY_FEATURE)


@attrs.frozen(eq=False, slots=False)  # quicker to build
class Proposal:
    """An algorithm's answer, in the task's units. The core fits it to the limits and computes its rates.

    Args:
        design: beams (dimension, users) or covariances (users, dimension, dimension). With rate splitting, beams
            (dimension, users + 1), of which the last is the common one. With a later feature, a column for each
            stream of `task.table`, and a first axis for any subcarriers.
        status: why the algorithm stopped.
        iterations: how many it made.
        history: after each iteration, the utility, or a pair of the utility and a proven upper bound.
        upper_bound: a utility that no design exceeds, if that is proven.
        power_lower_bound: from `minimize_power`, a total power that no design undercuts, if that is proven.
        notices: sentences for the user.
        table: which of `task.variants` the design is for. The core takes another only if that is better for it.
        settings: the vector of `task.hardware`'s settings. None is `task.settings`.
    """

    design: Complex
    status: Status = Status.CONVERGED
    iterations: int = attrs.field(default=0, kw_only=True)
    history: Sequence[float] | Sequence[tuple[float, float]] | Real = attrs.field(default=(), kw_only=True)
    upper_bound: float | None = attrs.field(default=None, kw_only=True)
    power_lower_bound: float | None = attrs.field(default=None, kw_only=True)
    notices: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    table: Table | None = attrs.field(default=None, kw_only=True)
    settings: Real | None = attrs.field(default=None, kw_only=True)


class Algorithm(ABC):
    """A method that designs the transmission. Its options are its constructor's arguments."""

    __slots__ = ()

    handles: ClassVar[Collection[Feature] | None] = None
    """The features of a problem that it takes into account. The core declines the others on its behalf.

    Left at None, they are ellipsoids and antenna limits, and least power if it defines `minimize_power`.
    """

    takes_min_rates: ClassVar[bool] = False
    """True adds `Feature.MIN_RATES` to those."""

    trusts_estimate: ClassVar[bool] = False
    """Whether its task leaves the users' errors out. The design is judged under them all the same."""

    @property
    def works_in_span(self) -> bool:
        """Whether its task may be posed in the span of the channels, where the cost does not grow with the antennas.

        The coordinates are then not antennas, so this is wrong for antenna selection, codebooks or equal gains.
        """
        return False

    @abstractmethod
    def run(self, task: Task) -> Proposal:
        """Maximise the task's utility.

        Raises:
            InfeasibleError: only on proof that no design keeps the task's limits and `min_rates`.
        """

    def decline(self, task: Task) -> str | None:
        """Why it cannot take `task`, such as its size; None if it can. The core adds which algorithm can."""
        return None

    def delegate(self, task: Task) -> "Algorithm":
        """The algorithm that runs in its place, for one that only chooses among others."""
        return self

    def minimize_power(self, task: Task) -> Proposal:
        """The design of least total power that guarantees `task.min_rates`."""
        raise DeclinedError(f"{type(self).__name__} {REFUSALS[Feature.LEAST_POWER]}.")


def features_of(algorithm: Algorithm | type[Algorithm]) -> frozenset[Feature]:
    """All that an algorithm, or its class, declares."""
    cls = algorithm if isinstance(algorithm, type) else type(algorithm)
    if isinstance(algorithm.handles, set | frozenset | tuple | list):
        features = frozenset(algorithm.handles)
        if not features <= _ALL:
            known = ", ".join(EVERY_FEATURE)
            raise InputError(f"{cls.__name__}.handles holds {set(features - _ALL)}. Choose from rb.Feature: {known}.")
    elif cls.minimize_power is Algorithm.minimize_power:
        features = _UNDECLARED
    else:
        features = _UNDECLARED | {Feature.LEAST_POWER}
    if algorithm.takes_min_rates:
        features |= {Feature.MIN_RATES}
    return features | _OF_THE_ERRORS if algorithm.trusts_estimate else features


def refusal(algorithm: Algorithm, features: frozenset[Feature]) -> str | None:
    """What it says to the first of `features` that it does not handle, as the end of a sentence."""
    unhandled = features - features_of(algorithm) if features else features
    return next(REFUSALS[feature] for feature in reversed(EVERY_FEATURE) if feature in unhandled) if unhandled else None


def propose(algorithm: Algorithm, task: Task) -> Proposal:
    """Run one algorithm on another's task, as for a starting point.

    One that `trusts_estimate` sees no errors, and one that does not keep `min_rates` is not asked to.

    Raises:
        DeclinedError: it cannot take the task.
    """
    for is_delegate in (False, True):
        algorithm = algorithm.delegate(task) if is_delegate else algorithm
        task = task.without_errors() if algorithm.trusts_estimate else task
        reason = refusal(algorithm, task.features - {Feature.MIN_RATES})
        if reason is not None:
            raise DeclinedError(f"{type(algorithm).__name__} {reason}.")
    if Feature.MIN_RATES not in features_of(algorithm):
        task = attrs.evolve(task, min_rates=None)
    reason = algorithm.decline(task)
    if reason is not None:
        raise DeclinedError(f"{type(algorithm).__name__} declines this problem: {reason}")
    return algorithm.run(task)

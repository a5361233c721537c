"""The slopes of the exact rates and utility, for people who optimise or train their own beams or channels."""

import math
from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robust_bf.arrays import Complex, Real
from robust_bf.interfaces.decoding import decode_as_heard
from robust_bf.interfaces.decoding.hearing import plain_hearing
from robust_bf.model.problem import Problem
from robust_bf.solving.channel_slopes import slopes_by_channel
from robust_bf.solving.evaluation import require_problem
from robust_bf.solving.given_designs import Settings, given_design
from robust_bf.solving.guarantees import Design, Guarantee, guarantee, judged, utility_of_rates


@attrs.frozen(eq=False)
class Linearisation:
    """What beams guarantee, and how that changes with them and with the channel.

    Attributes:
        has_common_beam: false where rate splitting's was not given, and so gets no slope.
    """

    problem: Problem
    guaranteed: Guarantee
    design: Design
    has_common_beam: bool
    _pull_back: Callable[[Real], tuple[Complex, Complex]]

    @classmethod
    def of(
        cls, problem: Problem, beams: ArrayLike, common_beam: ArrayLike | None = None, settings: Settings = None
    ) -> "Linearisation":
        require_problem(problem)
        design = given_design(problem, beams, None, common_beam, None, settings)
        sent = design.sent
        if problem.placed.is_plain:
            hearing = plain_hearing(problem.users, 1)
            decoded = decode_as_heard(problem.placed.regions, sent, problem.noise, hearing, slopes=True)
            found = guarantee(problem, sent, known_sinr=decoded.sinr.copy())
            return cls(problem, found, design, True, lambda weights: decoded.pull_back(weights * (found.sinr > 0)))
        found, rated = judged(problem, design, slopes=True)
        return cls(problem, found, design, common_beam is not None or np.shape(beams) == sent.shape, rated.pull_back)

    def utility_slopes(self) -> tuple[Real, Complex | float]:
        """The utility's derivative by each rate, and at fixed rates by what is sent."""
        extension, rates = self.problem.placed.extension, self.guaranteed.rates
        if extension is not None and extension.design_utility is not None:
            return extension.design_utility.with_slopes(rates, self.design.sent)[1:]
        if self.problem.placed.mean is not None and not 0 < self.guaranteed.utility < math.inf:
            return np.zeros(len(rates)), 0.0  # a mean that one zero rate holds at zero does not move with the others
        return utility_of_rates(self.problem, self.design.sent).gradient(rates), 0.0

    def by_beams(self, weights: Real, direct: Complex | float = 0.0) -> Complex:
        """The gradient of Σ weights × rates by the beams, plus `direct`."""
        gradient: Complex = self._pull_back(weights)[0].reshape(self.design.sent.shape) + direct
        return gradient if self.has_common_beam else np.delete(gradient, self.problem.users, axis=-1)

    def by_channel(self, weights: Real) -> Complex:
        """The gradient of Σ weights × rates by the problem's channel."""
        return slopes_by_channel(self.problem, self.design, weights)


def utility_gradient(
    problem: Problem, beams: ArrayLike, *, common_beam: ArrayLike | None = None, settings: Settings = None
) -> Complex:
    """The gradient of `evaluate(problem, beams).utility` by the beams.

    Where the utility has a kink, as at a null of the interference or a tie under max-min, it is a supergradient. A
    rate of zero has the slope zero. Shares of a common stream stay the best ones. Limits and `min_rates` are no part of
    the utility, so it is for the caller to keep them.

    Args:
        problem: the channel, errors and utility.
        beams, common_beam, settings: as for `evaluate`.

    Returns:
        dU/dRe + 1j dU/dIm, the direction of steepest ascent, in the shape of `beams`. A `common_beam` adds its column
        after the users'.

    Raises:
        InputError: a shape or value is wrong.
        DeclinedError: the problem is too large to evaluate.
    """
    point = Linearisation.of(problem, beams, common_beam, settings)
    return point.by_beams(*point.utility_slopes())


def channel_gradient(
    problem: Problem, beams: ArrayLike, *, common_beam: ArrayLike | None = None, settings: Settings = None
) -> Complex:
    """Like `utility_gradient`, but by the problem's channel and in its shape.

    Errors that depend on the estimate, as a relative radius does, move with it. Limits and eavesdroppers stay.
    """
    point = Linearisation.of(problem, beams, common_beam, settings)
    return point.by_channel(point.utility_slopes()[0])

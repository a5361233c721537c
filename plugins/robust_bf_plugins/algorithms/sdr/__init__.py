"""Semidefinite relaxation with Gaussian randomisation, for multicast.

After Sidiropoulos, Davidson and Luo (2006) for one group, and Karipidis, Sidiropoulos and Luo (2008) for several. Here
each SINR holds for every error, by the S-lemma.
"""

import math
import time
from typing import ClassVar

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Integer, Real
from robust_bf_plugins.algorithms.sdr.randomisation import randomised
from robust_bf_plugins.algorithms.sdr.relaxation import Relaxation, groups_of, size_of
from robust_bf_plugins.options import count, positive

_MOST_VARIABLES, _MOST_COEFFICIENTS = 2304, 25_000_000
_MOST_PROGRAMS, _MOST_FAILURES = 30, 4
# Under this share of the noise tolerated, interference sets the limit, and the next level is found by halving.
_FAR = 0.5


@attrs.frozen(kw_only=True)
class Sdr(rb.Algorithm):
    """Multicast by semidefinite relaxation and Gaussian randomisation, with the relaxation's upper bound.

    Args:
        draws: how many random designs are tried.
        tolerance: the relaxation's optimum is found to this share of it.
        gap: the design counts as optimal this near the bound, in the utility's units.
        time_limit: no further program is begun after this many seconds.
    """

    handles: ClassVar = frozenset(
        {
            rb.Feature.SCHEMES,
            rb.Feature.ELLIPSOIDS,
            rb.Feature.ANTENNA_LIMITS,
            rb.Feature.NETWORK,
            rb.Feature.RECEIVED_AT_MOST,
            rb.Feature.MIN_RATES,
        }
    )

    draws: int = count(300)
    tolerance: float = positive(1e-3)
    gap: float = positive(1e-3)
    time_limit: float | None = positive(None)

    def decline(self, task: rb.Task) -> str | None:
        groups = groups_of(task)
        if groups is None:
            return "it takes multicast alone, where each user decodes one stream and removes none."
        if task.table.streams > 1 and (task.mean is None or not task.mean.is_max_min or task.min_rates is not None):
            return "with several groups it solves max-min alone, without min_rates."
        variables, coefficients = size_of(task)
        if variables > _MOST_VARIABLES or coefficients > _MOST_COEFFICIENTS:
            return f"its programs would pass {_MOST_VARIABLES:,} variables or {_MOST_COEFFICIENTS:,} coefficients."
        return None

    def run(self, task: rb.Task) -> rb.Proposal:
        """A level is the utility of max-min. With one group it is the rate that all users have."""
        groups = groups_of(task)
        assert groups is not None
        weights = np.ones(1) if task.table.streams == 1 or task.mean is None else _heaviest(groups, task.mean.weights)
        relaxation, counted = Relaxation(task, groups, weights), weights[groups] > 0
        ceiling = float((task.rate_ceiling()[counted] / weights[groups][counted]).min())
        best, high, programs, status = self._bisect(relaxation, ceiling, len(weights) == 1)

        bound = task.utility(np.full(task.users, high)) if task.table.streams == 1 else high
        candidates = [randomised(task, groups, weights, best, self.draws)]
        candidates += [] if task.start is None else [task.at_full_power(task.start)]
        design = max(candidates, key=lambda beams: (task.rates(beams)[counted] / weights[groups][counted]).min())
        if task.min_rates is not None and high < (asked := task.min_rates.max()):
            fraction = task.rates(design).min() / asked
            raise rb.InfeasibleError(
                f"min_rates cannot be met: no design gives the group more than {high:.6g}.", fraction
            )
        status = rb.Status.OPTIMAL if bound - task.value(design) <= self.gap else status
        return rb.Proposal(design, status, iterations=programs, upper_bound=bound)

    def _bisect(
        self, relaxation: Relaxation, high: float, one_group: bool
    ) -> tuple[Complex | None, float, int, rb.Status]:
        """The best covariances' factors, the least level that is refuted, the programs posed, and why it stopped."""
        deadline = time.monotonic() + (self.time_limit or math.inf)
        low, level, best, failures = 0.0, high, None, 0
        for programs in range(_MOST_PROGRAMS):
            if high - low <= self.tolerance * high:
                return best, high, programs, rb.Status.CONVERGED
            if programs and time.monotonic() > deadline:
                return best, high, programs, rb.Status.TIME_LIMIT
            if (found := relaxation.solve(level)) is None:
                level, failures = (low + level) / 2, failures + 1  # lower targets are easier to solve for
                if failures == _MOST_FAILURES:
                    return best, high, programs + 1, rb.Status.SOLVER_FAILED
                continue
            if best is None or found.level >= low:
                low, best = found.level, found.factors
            last, high = high, relaxation.refuted_level(found, high)
            level = high if (one_group or _FAR < found.noise < 1) and high < last else (low + high) / 2
        return best, high, _MOST_PROGRAMS, rb.Status.ITERATION_LIMIT


def _heaviest(groups: Integer, weights: Real) -> Real:
    """The members of a group have one rate, so max-min counts it by their largest weight."""
    heaviest = np.zeros(groups.max() + 1)
    np.maximum.at(heaviest, groups, weights)
    return heaviest

"""Which starting points are climbed, for the plain scheme."""

import functools
import math

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Real
from robust_bf_plugins.algorithms.ascent.demands import (
    errors_are_large,
    is_linear,
    is_max_min,
    may_drop,
    required_users,
)
from robust_bf_plugins.algorithms.ascent.effort import Effort
from robust_bf_plugins.algorithms.ascent.evasion import Evasion, can_evade
from robust_bf_plugins.algorithms.ascent.landscape import Landscape
from robust_bf_plugins.algorithms.ascent.lighting import lit_by_each
from robust_bf_plugins.algorithms.ascent.race import FEW_USERS, Race
from robust_bf_plugins.algorithms.ascent.roles import try_other_roles
from robust_bf_plugins.algorithms.ascent.starts import FAINT, LOUD, Starts, leakage_aware_beams, patterns, with_one_more
from robust_bf_plugins.algorithms.ascent.subset_search import BATCH, NEWS, PATIENCE_WORK, UNFAVOURED_RATE, SubsetSearch
from robust_bf_plugins.algorithms.safe_directions import safest_beams

# A user who ends above this many bit/s/Hz is not weak, and that local optimum is found from another start. In a sum of
# rates, the others lose at least the rest of it.
_WEAK_RATE, _WEAK_NET_RATE = 3.0, 1.0
# A climb is not expected to pass an estimated rate by more than this factor and then this many bit/s/Hz.
_ESTIMATE_FACTOR, _ESTIMATE_SLACK = 1.06, 0.2
# How many users who are left out get another try with little power.
_SECOND_TRIES = 4


def search(task: rb.Task, effort: Effort) -> Race:
    """A race whose rough climbs are done."""
    race = Race(Landscape(task), effort)
    starts = Starts(race.landscape)
    unusual = rb.Feature.ELLIPSOIDS in task.features
    _try_subsets(race, starts, trusted=not (unusual or race.landscape.constrained))
    if any(not limit.at_least for limit in task.limits) and not is_max_min(task):
        _try_subsets(race, Starts(race.landscape, quiet=True), trusted=False)
    if unusual and (task.users <= FEW_USERS or errors_are_large(task) or race.leader.score == -math.inf):
        race.enter(starts.fitted(np.array([safest_beams(task), leakage_aware_beams(task)])))
    if can_evade(task.regions) and not is_max_min(task):
        _try_evasion(race, starts)
    if task.users > FEW_USERS and not is_max_min(task):
        _try_the_extremes(race, starts)
    if task.start is not None and task.start.any():
        race.enter(task.at_full_power(task.start)[None])
    if may_drop(task) and (task.users > 2 or not is_linear(task)):
        _drop_the_dying(race)
        _try_one_more(race, starts)
    if any(limit.at_least for limit in task.limits):
        race.enter(lit_by_each(task, starts.beams(np.where(race.leader.served, 1.0, 0.0)[None])[0]))
    has_roles = task.users > (1 if task.limits else 2) and not is_max_min(task)
    if has_roles and (task.features or not is_linear(task)):
        try_other_roles(race, starts)
    return race


def _try_subsets(race: Race, starts: Starts, *, trusted: bool) -> None:
    task = race.task
    if task.users <= FEW_USERS:
        _try_patterns(race, starts, trusted=trusted)
    elif is_max_min(task):  # over covariances it is convex, so one start will do
        race.enter(starts.fitted(starts.beams(np.ones((1, task.users)))))
    else:
        SubsetSearch(race, starts).run()


def _try_patterns(race: Race, starts: Starts, *, trusted: bool) -> None:
    """`trusted` says whether estimates, and not only each user's own ceiling, may rule patterns out."""
    task = race.task
    powers, attention, favoured = patterns(task.users, may_drop(task))
    factors, offsets = _expectations(task.users, may_drop(task), trusted, is_linear(task))
    most = factors * (starts.estimated_rates(favoured) if trusted else task.rate_ceiling()) + offsets
    race.enter(starts.fitted(starts.beams(powers, attention)), ceilings=race.landscape.merits(most))


@functools.cache
def _expectations(users: int, droppable: bool, trusted: bool, linear: bool) -> tuple[Real, Real]:
    """For each pattern, the factors and offsets that turn estimates into rates that it is not expected to pass."""
    powers, _, favoured = patterns(users, droppable)
    weak = np.sign(powers) * (_WEAK_NET_RATE if trusted and linear else _WEAK_RATE)
    return np.where(favoured, _ESTIMATE_FACTOR if trusted else 1.0, 0.0), np.where(
        favoured, _ESTIMATE_SLACK * trusted, weak
    )


def _try_the_extremes(race: Race, starts: Starts) -> None:
    """Everyone, and one user alone. Estimates are poorest there: under a curved utility, and under large errors."""
    task = race.task
    if not is_linear(task) and task.users <= 2 * task.dimension:
        race.enter(starts.fitted(starts.beams(np.ones((1, task.users)))))
    if may_drop(task) and task.min_rates is None:
        alone = np.eye(task.users)
        ceilings = race.landscape.merits(alone * task.rate_ceiling())
        best = np.argsort(-ceilings)[:BATCH]
        if ceilings[best[0]] > race.leader.score:
            race.enter(starts.fitted(starts.beams(alone[best])), ceilings=ceilings[best])


def _try_evasion(race: Race, starts: Starts) -> None:
    """The subsets that gain most by beams that evade the errors. A user who must be served anyway starts loud."""
    task = race.task
    evasion, required = Evasion(task), required_users(task) | (not may_drop(task))
    least = required * UNFAVOURED_RATE
    masks = evasion.best_subsets(
        starts.weights > 0, lambda rates: race.landscape.merits(np.maximum(rates, least)), BATCH
    )
    beams = evasion.beams(masks)
    if required.any():
        others = starts.beams(np.where(masks, 1.0, LOUD * required), np.where(masks, 1.0, FAINT * required))
        beams = np.where(masks[:, None], beams, others)
    race.enter(starts.fitted(beams))


def _drop_the_dying(race: Race) -> None:
    """At high SNR a beam that serves nobody harms the others however weak it gets, so no climb reaches its end."""
    leader = race.leader
    dying = (leader.rates == 0) & leader.beams.any(axis=0) & ~required_users(race.task)
    if dying.any() and leader.rates.any():
        race.enter((leader.beams * ~dying)[None])


def _try_one_more(race: Race, starts: Starts) -> None:
    """Try the likeliest users whom the leader leaves out once more, beside those it serves, while that gains."""
    best = -math.inf
    while (leader := race.leader).score > best + NEWS / race.task.users:
        best, served = leader.score, leader.served
        left_out = np.flatnonzero(~served & (starts.weights > 0))
        if len(left_out) == 0 or not served.any():
            return
        if len(left_out) > 1:
            extended = served | np.eye(race.task.users, dtype=bool)[left_out]
            left_out = left_out[np.argsort(-race.landscape.merits(starts.estimated_rates(extended)))]
        count = max(1, min(_SECOND_TRIES, int(PATIENCE_WORK / race.landscape.cost(int(served.sum())) / 4)))
        race.enter(with_one_more(starts, leader.beams, left_out[:count].tolist()))

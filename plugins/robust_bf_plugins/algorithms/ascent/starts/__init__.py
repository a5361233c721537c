"""Where climbs start. The utility has a local optimum for many a choice of whom to serve and whom to favour."""

import functools
import itertools
import math

import numpy as np

from robust_bf.arrays import Integer, Mask, Real
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.climb.multistart import Multistart
from robust_bf_plugins.algorithms.ascent.starts.beams import Beams
from robust_bf_plugins.algorithms.ascent.starts.selection import Selection
from robust_bf_plugins.algorithms.safe_directions import safest_beams


def nearly_everyone(climbs: Multistart, beams: Beams) -> bool:
    """Where antennas are plenty, the best subset lacks one user at most. Returns whether estimates and climbs say so.

    The caller's start stands in for its subset's, if it is nearly right.
    """
    task, users = climbs.task, climbs.task.users
    if beams.doubt or not (beams.is_linear and settings.FEW_USERS < users <= min(task.dimension, settings.NEARLY_ALL)):
        return False
    masks = _around(users, -1)
    merits = climbs.merit.of_rates(beams.estimated_rates(masks))
    if best := int(merits.argmax()):
        masks = _around(users, best - 1)
        merits = climbs.merit.of_rates(beams.estimated_rates(masks))
    likely = merits > merits[0] - (margin := settings.MARGINS[0] / users)
    if merits.argmax() or True in likely[users + 1 :].tolist():
        return False
    given(climbs, beams)
    if task.start is not None and task.start.any() and climbs.best.favoured.tobytes() == masks[0].tobytes():
        likely[0] = len(path := climbs.best.path) > 0 and path[-1] - path[0] > settings.NEARLY_RIGHT
    if len(chosen := masks.compress(likely, 0)[: settings.PATIENCE[1]].astype(np.float64)):
        climbs.climb(beams.regularised(np.maximum(chosen, settings.WEAK), chosen))
    return climbs.best.score < float(merits[0]) + margin and climbs.best.favoured.tobytes() == masks[0].tobytes()


def user_subsets(climbs: Multistart, beams: Beams) -> None:
    """With few users, every choice of favoured ones that might win. With more, a search among the choices."""
    task = climbs.task
    if task.users <= settings.FEW_USERS:
        trusted = task.regions.are_balls and not climbs.merit.constrained  # or only a user's ceiling rules any out
        powers, attention, masks, mask_of, factors, offsets = _choices(
            task.users, beams.may_drop, trusted, beams.is_linear
        )
        most = factors * (beams.estimated_rates(masks).take(mask_of, 0) if trusted else task.rate_ceiling()) + offsets
        for steering in (1.0, 0.0)[: 1 + (beams.is_capped and not beams.is_max_min)]:  # around the caps, or quietly
            climbs.climb(beams.regularised(powers, attention, steering), climbs.merit.of_rates(most))
    elif beams.is_max_min:  # over covariances it is convex, so one start will do
        climbs.climb(beams.regularised(np.ones((1, task.users))))
    else:
        Selection(climbs, beams).run()


def one_user_alone(climbs: Multistart, beams: Beams) -> None:
    """Under large errors that is a peak far from the others. Its rate has a closed form."""
    task = climbs.task
    if task.users > settings.FEW_USERS and beams.may_drop and task.min_rates is None:
        ceilings = climbs.merit.of_rates(np.diag(task.rate_ceiling()))
        if ceilings.max() > climbs.best.score:
            best = np.argsort(-ceilings)[: settings.BATCH]
            climbs.climb(beams.regularised(np.eye(task.users)[best]), ceilings[best])


def given(climbs: Multistart, beams: Beams) -> None:
    """The caller's start."""
    if climbs.task.start is not None and climbs.task.start.any():
        climbs.climb(climbs.task.at_full_power(climbs.task.start)[None])


def safest(climbs: Multistart, beams: Beams) -> None:
    """Where an error can cancel a beam there is no gradient. If that stopped every climb, these beams may be heard."""
    if climbs.best.score == -math.inf:
        climbs.climb(beams.fitted(safest_beams(climbs.task)[None]))


@functools.cache
def _around(users: int, left_out: int) -> Mask:
    """The subset that lacks `left_out`, or nobody at -1; the others that lack one at most; and it with one less."""
    first, single = np.arange(users) != left_out, ~np.eye(users, dtype=bool)
    return np.vstack([first, single | ~first[:, None], (single & first)[first & (left_out >= 0)]])


@functools.cache
def _choices(users: int, may_drop: bool, trusted: bool, linear: bool) -> tuple[Real, Real, Mask, Integer, Real, Real]:
    """All alike; then for every choice of favoured users, the others ignored, weak or faint.

    An ignored user is left out, or if the utility forbids that, given real power. Returns rows of powers and attention,
    the masks of who is favoured, each row's mask, and the factors and offsets that turn estimates into rates that a
    climb will hardly pass.
    """
    levels = [(0.0, 0.0) if may_drop else (settings.LOUD, settings.FAINT), (settings.WEAK, 1.0), (settings.FAINT,) * 2]
    masks = list(itertools.product((True, False), repeat=users))
    rows = [(masks[0], 1.0, 1.0), *((mask, *level) for level in levels for mask in masks[1:-1])]
    favoured, power, heed = (np.array(column) for column in zip(*rows, strict=True))
    powers, attention = np.where(favoured, 1.0, power[:, None]), np.where(favoured, 1.0, heed[:, None])
    weak = np.sign(powers) * (settings.WEAK_NET_RATE if trusted and linear else settings.WEAK_RATE)
    factors = favoured * (settings.ESTIMATE_FACTOR if trusted else 1.0)
    distinct, mask_of = np.unique(favoured, axis=0, return_inverse=True)
    offsets = np.where(favoured, settings.ESTIMATE_SLACK * trusted, weak)
    return powers, attention, distinct, mask_of.ravel(), factors, offsets

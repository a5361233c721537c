"""Starts that change whom the best climb serves. Estimates rank these poorly, since they depend on a beam's power."""

import math

import numpy as np

from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.climb.multistart import Multistart
from robust_bf_plugins.algorithms.ascent.starts.beams import Beams


def add_a_weak_user(climbs: Multistart, beams: Beams) -> None:
    """The likeliest users who are left out get a weak or a faint beam beside the others, for as long as that gains."""
    task, score = climbs.task, -math.inf
    if not beams.may_drop or (task.users <= 2 and beams.is_linear):
        return
    while (best := climbs.best).score > score + settings.NEWS / task.users:
        score, served = best.score, best.served
        left_out = ((beams.channels.worths > 0) > served).nonzero()[0]
        if len(left_out) == 0 or not served.any():
            return
        if len(left_out) > 1:
            extended = served | np.eye(task.users, dtype=bool)[left_out]
            left_out = left_out[np.argsort(-climbs.merit.of_rates(beams.estimated_rates(extended)))]
        work = settings.MOVE_WORK if beams.doubt else settings.EASY_MOVE_WORK
        count = max(1, min(settings.SECOND_TRIES, int(work / climbs.merit.work(int(served.sum())))))
        added = np.repeat(left_out[:count], 2)
        rows, sent = np.arange(len(added)), (np.abs(best.beams) ** 2).sum(axis=0)
        powers, starts = np.tile(sent / sent.max(), (len(rows), 1)), np.tile(best.beams, (len(rows), 1, 1))
        powers[rows, added] = np.resize([4 * settings.WEAK, settings.FAINT], len(rows))
        starts[rows, :, added] = beams.regularised(powers)[rows, :, added]
        climbs.climb(starts)


def avoid_or_ignore(climbs: Multistart, beams: Beams) -> None:
    """Seeded restarts in which the beams avoid users and limits that they ignored, or the reverse, at other powers.

    The plain sum rate has no need of them, as a user who is not worth avoiding is seldom worth serving.
    """
    task, best = climbs.task, climbs.best
    if not task.limits and (task.users <= 2 or beams.is_max_min or (beams.is_linear and not task.features)):
        return
    rows, counted = beams.channels.rows[: task.users], beams.channels.worths > 0
    gains, sent = np.linalg.norm(rows, axis=1) ** 2, np.linalg.norm(best.beams, axis=0) ** 2
    aligned = np.abs((rows * best.beams.T).sum(axis=1)) ** 2 > settings.ALIGNED * gains * sent
    if best.score > -math.inf and (beams.is_max_min or (best.favoured & aligned)[counted].all()):
        return
    affordable = min(settings.MOVE_WORK / climbs.merit.work(int(best.served.sum())), settings.RESTARTS * task.users)
    count = int(affordable * (settings.LIMITS_FACTOR if task.limits else 1))
    random, (least, most) = np.random.default_rng(0), settings.RESTART_POWERS
    unheeded = np.minimum(settings.FAINT, 1 / (1 + gains))  # at high SNR, even a faint user is avoided
    for _ in range(count // settings.BATCH):
        best, (change, flip, drop, power, heed) = climbs.best, random.random((5, settings.BATCH, task.users))
        extent, steering = random.random((2, settings.BATCH))
        changed = change <= np.maximum(change.min(axis=1), extent * settings.MOST_CHANGES / task.users)[:, None]
        powers = np.where(changed, least * (most / least) ** power, best.served | (not beams.may_drop))
        powers *= ~(changed & best.served & (drop < settings.DROPPED * beams.may_drop))
        avoided = best.favoured ^ (changed & (flip < settings.FLIPPED))
        attention = np.where(avoided, 1.0, unheeded ** np.minimum(2 * heed, 1)) * (powers > 0)
        climbs.climb(beams.regularised(powers, attention, steering.round()), patient=True)

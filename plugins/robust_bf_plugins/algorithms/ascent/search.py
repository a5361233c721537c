"""The local search for either objective. It may miss what is asked."""

import robust_bf as rb
from robust_bf.arrays import Complex
from robust_bf_plugins.algorithms.ascent import moves, settings, starts
from robust_bf_plugins.algorithms.ascent.climb.merit import Merit
from robust_bf_plugins.algorithms.ascent.climb.multistart import Multistart
from robust_bf_plugins.algorithms.ascent.constraints import is_allowed
from robust_bf_plugins.algorithms.ascent.starts.beams import Beams
from robust_bf_plugins.algorithms.sdp.least_power import just_enough, power_of

# Each step climbs from starts of its own, if the task has any use for them. docs/methods.md measures what each gains.
STEPS = (
    starts.user_subsets,
    starts.one_user_alone,
    starts.given,
    starts.safest,
    moves.add_a_weak_user,
    moves.avoid_or_ignore,
)


def search(task: rb.Task, effort: settings.Effort, reach: float = 1.0) -> Multistart:
    """Rough climbs towards the best utility."""
    beams = Beams(merit := Merit(task, reach=reach))
    easy = beams.is_linear and not beams.doubt
    climbs = Multistart(
        merit, effort._replace(tolerance=settings.EASY_TOLERANCE * effort.tolerance) if easy else effort
    )
    for step in (moves.add_a_weak_user,) if starts.nearly_everyone(climbs, beams) else STEPS:
        step(climbs, beams)
    if task.mean is None and task.limits and reach == 1:
        reach = float((climbs.best.rates / (task.rate_ceiling() + 1e-300)).max())
        if 0 < reach < settings.MISJUDGED:
            return search(task, effort, reach)
    return climbs


def descent(task: rb.Task, start: Complex, effort: settings.Effort) -> Multistart:
    """One rough climb towards the least power."""
    climbs = Multistart(Merit(task, least_power=True), effort)
    climbs.climb(start[None].copy())
    return climbs


def made_good(task: rb.Task, beams: Complex, start: Complex) -> Complex:
    """The end of a descent from `start`, scaled to just meet the task; or `start`, if that is better."""
    # A climb that stops short is made good with more power, where the limits leave any.
    for scaled in (beams / max(task.load(beams), 1) ** 0.5, task.at_full_power(beams)):
        if is_allowed(task, scaled):
            return min(start, just_enough(task, scaled), key=power_of)
    return start

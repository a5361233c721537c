"""Max-min and least power are convex over covariances, so a local optimum's multipliers nearly prove it optimal."""

from collections.abc import Iterator

import robust_bf as rb
from robust_bf.arrays import Complex
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.climb.multistart import Multistart
from robust_bf_plugins.algorithms.ascent.proofs.multipliers import scenario_at
from robust_bf_plugins.algorithms.ascent.search import descent, made_good, search
from robust_bf_plugins.algorithms.sdp.least_power import just_enough
from robust_bf_plugins.algorithms.sdp.model import too_large_to_prove
from robust_bf_plugins.algorithms.sdp.scenario import Scenario


def for_max_min(task: rb.Task, effort: settings.Effort) -> Iterator[tuple[Complex, Scenario]]:
    """Ever better beams, each with the scenario that suits it. They may miss `min_rates` or a lower limit."""
    if too_large_to_prove(task) is None:
        yield from sharpened(search(task, effort))


def for_least_power(task: rb.Task, allowed: Complex, effort: settings.Effort) -> Iterator[tuple[Complex, Scenario]]:
    """Likewise from the beams `allowed`. These meet all that the task asks, as those do."""
    start = just_enough(task, allowed)
    for beams, scenario in sharpened(descent(task, start, effort)):
        yield made_good(task, beams, start), scenario


def sharpened(climbs: Multistart) -> Iterator[tuple[Complex, Scenario]]:
    """Likewise from the best of `climbs`."""
    best = climbs.finish()
    for smoothing in settings.PROOF_SMOOTHINGS:
        best = climbs.sharpened(best, smoothing)
        if not best.score > -float("inf"):
            return
        yield best.beams.copy(), scenario_at(climbs.merit, best, smoothing)

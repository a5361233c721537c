"""Max-min and least power are convex over covariances, so a local optimum's multipliers nearly prove it optimal."""

from collections.abc import Iterator

import robust_bf as rb
from robust_bf.arrays import Complex
from robust_bf_plugins.algorithms.ascent import designs
from robust_bf_plugins.algorithms.ascent.effort import Effort
from robust_bf_plugins.algorithms.ascent.multipliers import scenario_at
from robust_bf_plugins.algorithms.ascent.race import Race
from robust_bf_plugins.algorithms.ascent.search import search
from robust_bf_plugins.algorithms.sdp.least_power import just_enough
from robust_bf_plugins.algorithms.sdp.model import too_large_to_prove
from robust_bf_plugins.algorithms.sdp.scenario import Scenario

# A proof's gap is about the smoothing times the users. Finer smoothing than the last takes more steps than it gains.
_SMOOTHINGS = (1e-5, 2e-6, 4e-7)


def for_max_min(task: rb.Task, effort: Effort) -> Iterator[tuple[Complex, Scenario]]:
    """Ever better beams, each with the scenario that suits it. They may miss `min_rates` or a lower limit."""
    if too_large_to_prove(task) is None:
        yield from sharpened(search(task, effort))


def for_least_power(task: rb.Task, allowed: Complex, effort: Effort) -> Iterator[tuple[Complex, Scenario]]:
    """Likewise from the beams `allowed`. These meet all that the task asks, as those do."""
    start = just_enough(task, allowed)
    for beams, scenario in sharpened(designs.descent(task, start, effort)):
        yield designs.made_good(task, beams, start), scenario


def sharpened(race: Race) -> Iterator[tuple[Complex, Scenario]]:
    """Likewise from a race's best climb."""
    best = max(race.finish(), key=lambda entrant: entrant.score)
    for smoothing in _SMOOTHINGS:
        best = race.sharpened(best, smoothing)
        if not best.score > -float("inf"):
            return
        yield best.beams.copy(), scenario_at(race.landscape, best, smoothing)

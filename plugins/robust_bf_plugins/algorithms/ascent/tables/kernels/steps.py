"""L-BFGS for many climbs in step. Each call takes the merits at the trial points, and sets the next ones."""

from typing import TypeAlias

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.compiled import in_place, long_kernel
from robust_bf_plugins.algorithms.ascent.kernels.lbfgs import first_loop, next_step, second_loop
from robust_bf_plugins.algorithms.ascent.kernels.records import Records
from robust_bf_plugins.algorithms.ascent.settings import MEMORY, TRIALS
from robust_bf_plugins.algorithms.ascent.tables.kernels.couplings import follow_combiners, pull_combiners
from robust_bf_plugins.algorithms.ascent.tables.kernels.inverse import adjoint_times
from robust_bf_plugins.kernels.linalg import combine, entry, inner, matrix, set_entry, times

# Of one climb: its line search; the merit at its point; what a step still gains; and counts of the pairs in its memory,
# of its trials in this round, of its steps in all, and of those in a row that gained less than the tolerance.
_FIELDS = "step short long longest slope trials merit pace pairs done iterations calm converged"
PROGRESS = np.dtype([(field, np.float64) for field in _FIELDS.split()])
# The rows of a climb's vectors. Its moves, and then the falls of its gradient, follow them.
POINT, GRADIENT, DIRECTION, REST, VECTORS = range(5)

# As metric.py makes it, for one climb.
Metric: TypeAlias = tuple[Complex, Complex, Complex, Complex, Real]

# A climb has converged after this many calm steps, or when a step promises this share of the tolerance.
_CALM_STEPS, _NO_PROMISE = 2, 1e-1


@in_place
def _apply_metric(out: Real, gradient: Real, metric: Metric, support: Integer, room: Complex) -> None:
    inverses, responses, amplitudes, couplings, diagonal = metric
    (bands, most, width), size, turns = inverses.shape[:3], len(out) - len(diagonal), couplings.shape[1] > 0
    own, moved, pulls, turned = room[0][:width], room[1][:width], room[2], room[3]
    for i in range(size):
        out[i] = 0
    for band in range(bands):
        for i in range(couplings.shape[1]):
            pulls[i] = 0
        for stream in range(most):
            first, inverse = band * size // (2 * bands) + stream, inverses[band, stream]
            if inverse[0, 0] == 0:
                continue
            for i in range(width):
                own[i] = times(0.5, entry(gradient, first + max(support[stream, i], 0) * most))
            adjoint_times(moved, inverse, own)
            for i in range(width):
                if support[stream, i] >= 0:
                    set_entry(out, first + support[stream, i] * most, moved[i])
            pull_combiners(pulls, responses[band, stream], amplitudes[band, stream], own)
        adjoint_times(turned[: couplings.shape[1]], couplings[band], pulls)
        for stream in range(most if turns else 0):
            if inverses[band, stream, 0, 0] == 0:
                continue
            follow_combiners(moved, responses[band, stream], amplitudes[band, stream], turned, pulls)
            for i in range(width):
                index = band * size // (2 * bands) + stream + max(support[stream, i], 0) * most
                set_entry(out, index, entry(out, index) + moved[i])
    for i in range(len(diagonal)):
        out[size + i] = diagonal[i] * gradient[size + i]


@long_kernel
def advance(
    active: Mask,
    trials: Real,
    merits: Real,
    gradients: Real,
    progress: Records,
    vectors: Real,
    numbers: Real,
    inverses: Complex,
    responses: Complex,
    amplitudes: Complex,
    couplings: Complex,
    diagonals: Real,
    support: Integer,
    tolerance: float,
    most_steps: int,
) -> int:
    """Returns how many climbs are still active. One that ends was last evaluated at its point, where its trial stays.

    A step of 0 evaluates the point itself: first of all in a round, and last if the line search fails.
    """
    left, room = 0, matrix(4, max(support.shape[1], couplings.shape[2]))
    for climb in range(len(active)):
        if not active[climb]:
            continue
        state, own, trial, slopes, reached = (
            progress[climb],
            vectors[climb],
            trials[climb],
            gradients[climb],
            merits[climb],
        )
        point, gradient, direction, rest = own[POINT], own[GRADIENT], own[DIRECTION], own[REST]
        moves, falls, curvatures = own[VECTORS : VECTORS + MEMORY], own[VECTORS + MEMORY :], numbers[climb, 0]
        step, pairs, gain = state["step"], int(state["pairs"]), 0.0
        if step > 0:
            state["trials"], slope_there, gain = state["trials"] + 1, inner(slopes, direction), reached - state["merit"]
            may_grow = step < state["longest"] and state["trials"] < TRIALS // 2
            gain = gain if abs(slope_there) < np.inf else -np.inf
            following, bracket = next_step(
                step, (state["short"], state["long"]), gain, state["slope"], slope_there, may_grow
            )
            if following != step:
                is_lost = state["trials"] >= TRIALS or following * state["slope"] < 1e-3 * tolerance
                state["step"], state["short"], state["long"] = 0.0 if is_lost else following, bracket[0], bracket[1]
                state["calm"] = _CALM_STEPS if is_lost else state["calm"]
                combine(trial, 1.0, point, state["step"], direction)
                left += 1
                continue
            if slope_there < state["slope"]:
                combine(moves[pairs % MEMORY], 1.0, trial, -1.0, point)
                combine(falls[pairs % MEMORY], 1.0, gradient, -1.0, slopes)
                curvatures[pairs % MEMORY], pairs = step * (state["slope"] - slope_there), pairs + 1
            state["done"] += state["trials"]
            state["iterations"], state["pairs"] = state["iterations"] + 1, pairs
            state["calm"] = state["calm"] + 1 if gain < tolerance else 0
        combine(point, 1.0, trial, 0.0, trial)
        combine(gradient, 1.0, slopes, 0.0, slopes)
        state["merit"], state["step"], active[climb] = reached if abs(reached) < np.inf else -np.inf, 0.0, False
        state["converged"] = state["calm"] >= _CALM_STEPS or not abs(reached) < np.inf
        if state["converged"]:
            state["pace"] = gain
            continue

        scale, metric = 1.0, (inverses[climb], responses[climb], amplitudes[climb], couplings[climb], diagonals[climb])
        if pairs > 0:
            _apply_metric(rest, falls[(pairs - 1) % MEMORY], metric, support, room)
            scale = curvatures[(pairs - 1) % MEMORY] / inner(falls[(pairs - 1) % MEMORY], rest)
        first_loop(rest, gradient, moves, falls, curvatures, numbers[climb, 1], pairs)
        _apply_metric(direction, rest, metric, support, room)
        combine(direction, scale, direction, 0.0, direction)
        second_loop(direction, moves, falls, curvatures, numbers[climb, 1], pairs)
        size = len(point) - diagonals.shape[1]
        slope, length = inner(gradient, direction), inner(direction[:size], direction)
        state["converged"] = not (np.inf > slope > _NO_PROMISE * tolerance)
        state["pace"] = 0.0 if state["converged"] else max(gain, slope)
        if state["converged"] or state["done"] >= most_steps:
            continue
        state["longest"] = np.sqrt(inner(point[:size], point) / (length + 1e-300))
        state["step"], state["slope"], state["trials"] = min(1.0, 0.5 * state["longest"]), slope, 0
        state["short"], state["long"], active[climb], left = 0.0, np.inf, True, left + 1
        combine(trial, 1.0, point, state["step"], direction)
    return left

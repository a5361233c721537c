"""One climb for two users: sequential quadratic programming with BFGS, in three variables and with no smoothing.

Each rate is the lesser of two smooth sides. A step maximises a model that keeps both, so it can follow their kink.
"""

import math
from typing import NamedTuple, TypeAlias

from robust_bf.arrays import Real
from robust_bf.compiled import in_place
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.pairs import plane
from robust_bf_plugins.algorithms.ascent.pairs.plane import Pair, Point, Side, Vector, least_signal, sides_of, unit

Matrix: TypeAlias = tuple[Vector, Vector, Vector]


class Model(NamedTuple):
    """The merit at a point, and what it does nearby.

    With each user on its first side, it has the `gradient`. Moving user k to its second side adds `gaps[k]` to the
    merit and `jumps[k]` to the gradient. `curvature` is a guess at the Hessian's diagonal.
    """

    merit: float
    gradient: Vector
    gaps: tuple[float, float]
    jumps: tuple[Vector, Vector]
    curvature: Vector


class Outcome(NamedTuple):
    merit: float
    point: Point
    iterations: int
    cut_short: bool


@in_place
def inner(left: Vector, right: Vector) -> float:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


@in_place
def combined(a: float, left: Vector, b: float, right: Vector) -> Vector:
    return a * left[0] + b * right[0], a * left[1] + b * right[1], a * left[2] + b * right[2]


@in_place
def applied(matrix: Matrix, vector: Vector) -> Vector:
    return inner(matrix[0], vector), inner(matrix[1], vector), inner(matrix[2], vector)


@in_place
def slopes_of(side: Side, own_power: float, other_power: float, is_first: bool) -> Vector:
    by_own, by_other, by_power, by_other_power = side.slopes
    by_ratio = by_power * other_power - by_other_power * own_power
    return (by_own, by_other, by_ratio) if is_first else (by_other, by_own, -by_ratio)


@in_place
def model_at(pair: Pair, point: Point) -> Model:
    """Its merit is -inf or NaN where some error cancels a signal."""
    first, second = plane.beams_at(point)
    if not (least_signal(pair.first, first) > 0 and least_signal(pair.second, second) > 0):
        nothing = 0.0, 0.0, 0.0
        return Model(-math.inf, nothing, (0.0, 0.0), (nothing, nothing), nothing)
    (a0, a1), (b0, b1) = sides_of(pair.first, first, second), sides_of(pair.second, second, first)
    a, b = a0 if a0.rate < a1.rate else a1, b0 if b0.rate < b1.rate else b1
    merit, by_a, by_b = plane.log_mean(pair, a.rate, b.rate)
    p, q = first.real**2 + first.imag**2, second.real**2 + second.imag**2
    of_a, of_b = slopes_of(a0, p, q, True), slopes_of(b0, q, p, False)
    jumps = (
        combined(by_a, slopes_of(a1, p, q, True), -by_a, of_a),
        combined(by_b, slopes_of(b1, q, p, False), -by_b, of_b),
    )
    worth_a, worth_b = by_a * a.response, by_b * b.response
    curvature = (
        by_a * a.stiffness[0] + by_b * b.stiffness[1],
        by_b * b.stiffness[0] + by_a * a.stiffness[1],
        (worth_a + worth_b) * p * q + 0.1 * min(worth_a, worth_b),
    )
    gaps = by_a * (a1.rate - a0.rate), by_b * (b1.rate - b0.rate)
    return Model(merit, combined(by_a, of_a, by_b, of_b), gaps, jumps, curvature)


@in_place
def _share(pull: float, stiffness: float) -> float:
    return 0.0 if not pull > 0 else 1.0 if pull >= stiffness else pull / stiffness


@in_place
def best_shares(model: Model, inverse: Matrix) -> tuple[float, float]:
    """How much each user's second side counts in the best step: the step's dual, a quadratic over the unit square."""
    one, other = applied(inverse, model.jumps[0]), applied(inverse, model.jumps[1])
    a, b, c = inner(one, model.jumps[0]), inner(one, model.jumps[1]), inner(other, model.jumps[1])
    first_pull, second_pull = -model.gaps[0] - inner(one, model.gradient), -model.gaps[1] - inner(other, model.gradient)
    second = _share(second_pull - b * _share(c * first_pull - b * second_pull, a * c - b * b), c)
    return _share(first_pull - b * second, a), second


@in_place
def gradient_with(model: Model, shares: tuple[float, float]) -> Vector:
    return combined(1.0, model.gradient, 1.0, combined(shares[0], model.jumps[0], shares[1], model.jumps[1]))


@in_place
def updated(inverse: Matrix, move: Vector, fall: Vector, expected: Vector) -> Matrix:
    """The inverse Hessian after the gradient fell by `fall` along `move`, where `inverse` foresaw `expected`."""
    met, foreseen = inner(move, fall), inner(move, expected)
    if met < settings.DAMPING * foreseen:
        kept = (1 - settings.DAMPING) * foreseen / (foreseen - met)
        fall, met = combined(kept, fall, 1 - kept, expected), settings.DAMPING * foreseen
    back = applied(inverse, fall)
    change = combined((1 + inner(fall, back) / met) / (2 * met), move, -1 / met, back)
    return (
        combined(1.0, inverse[0], 1.0, combined(move[0], change, change[0], move)),
        combined(1.0, inverse[1], 1.0, combined(move[1], change, change[1], move)),
        combined(1.0, inverse[2], 1.0, combined(move[2], change, change[2], move)),
    )


@in_place
def climb(pair: Pair, point: Point, best: float, tolerance: float, max_iterations: int, history: Real) -> Outcome:
    """Climb from `point`, unless that will not beat the merit `best`. `history` takes the merits that fit."""
    model = model_at(pair, point)
    if not model.merit > -math.inf:
        return Outcome(-math.inf, point, 0, False)
    inverse, age, anchor = (model.curvature, model.curvature, model.curvature), settings.PAIR_METRIC_AGE, 0.0
    done, gain = 0, 0.0
    while done < max_iterations:
        if age >= settings.PAIR_METRIC_AGE or abs(point.ratio - anchor) > settings.METRIC_REACH:
            x, y, z = model.curvature
            inverse, age, anchor = ((1 / x, 0.0, 0.0), (0.0, 1 / y, 0.0), (0.0, 0.0, 1 / z)), 0, point.ratio
        shares = best_shares(model, inverse)
        gradient = gradient_with(model, shares)
        direction = applied(inverse, gradient)
        promise = inner(gradient, direction)
        for user in range(2):
            promise += shares[user] * model.gaps[user] - min(model.gaps[user], 0.0)
        if not promise >= 0 and age > 0:  # along a convex valley, damping has let the inverse grow into rounding
            age = settings.PAIR_METRIC_AGE
            continue
        if not promise > settings.LITTLE_PROMISE * tolerance:
            break
        if done > settings.STEPS_BEFORE_GIVING_UP and model.merit + settings.FAR_HORIZON * max(gain, promise) < best:
            break
        turn = max(abs(direction[0]), abs(direction[1]))
        step = 1 / max(1.0, turn / settings.LONGEST_TURN, abs(direction[2]) / settings.LONGEST_SHIFT)
        for _ in range(settings.PAIR_TRIALS):
            move = combined(step, direction, 0.0, direction)
            first, second = unit(point.first * complex(1, move[0])), unit(point.second * complex(1, move[1]))
            trial = Point(first, second, point.ratio + move[2])
            there = model_at(pair, trial)
            gain = there.merit - model.merit
            if gain >= settings.PAIR_GAIN * step * promise:
                break
            step *= max(0.1, 0.5 * step * promise / (step * promise - gain)) if gain > -math.inf else 0.3
        else:
            if age == 0:
                break
            age = settings.PAIR_METRIC_AGE
            continue
        fall = combined(1.0, gradient, -1.0, gradient_with(there, shares))
        inverse = updated(inverse, move, fall, combined(step, gradient, 0.0, gradient))
        if done < len(history):
            history[done] = there.merit
        point, model, done, age = trial, there, done + 1, age + 1
    return Outcome(model.merit, point, done, done == max_iterations)

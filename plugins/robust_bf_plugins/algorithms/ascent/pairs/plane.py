"""Two users in the real plane that their channels span, and the rates there. docs/methods.md derives both.

A vector of the plane is held as a complex number, so that a product turns it.
"""

import math
from typing import NamedTuple, TypeAlias

from robust_bf.compiled import in_place
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.kernels.scalars import times

Vector: TypeAlias = tuple[float, float, float]  # by the two beams' angles, and by the logarithm of their powers' ratio

BITS = 1 / math.log(2)


class User(NamedTuple):
    row: complex
    radius: float
    weight: float


class Pair(NamedTuple):
    """The two users, and the exponent of the power mean of their rates."""

    first: User
    second: User
    exponent: float


class Point(NamedTuple):
    """The beams' directions, and the logarithm of the first one's power over the second's."""

    first: complex
    second: complex
    ratio: float


class Side(NamedTuple):
    """A rate under the worst error on one side of the other beam's null.

    `slopes` are by the angles of the user's own beam and the other, and by the logarithms of their powers. `stiffness`
    is about the curvature by those two angles, and `response` the slope by log SINR.
    """

    rate: float
    slopes: tuple[float, float, float, float]
    stiffness: tuple[float, float]
    response: float


@in_place
def dot(left: complex, right: complex) -> float:
    return left.real * right.real + left.imag * right.imag


@in_place
def cross(left: complex, right: complex) -> float:
    """The slope of `dot` by the angle of `left`."""
    return left.real * right.imag - left.imag * right.real


@in_place
def unit(vector: complex) -> complex:
    return times(1 / math.sqrt(dot(vector, vector)), vector)


@in_place
def beams_at(point: Point) -> tuple[complex, complex]:
    odds = math.exp(point.ratio)
    return times(math.sqrt(1 / (1 + 1 / odds)), point.first), times(math.sqrt(1 / (1 + odds)), point.second)


@in_place
def least_signal(user: User, beam: complex) -> float:
    return dot(user.row, beam) - user.radius * math.sqrt(dot(beam, beam))


@in_place
def worst_channel(user: User, own: complex, other: complex, c: float) -> complex:
    """At the local minimum of c² + least_signal(own - c × other)², which is a SINR, nearest to the given `c`."""
    area, channel, low, high = cross(own, other), user.row, -math.inf, math.inf
    for _ in range(settings.NEWTON_STEPS):
        mixed = own - times(c, other)
        shrink = 1 / math.sqrt(dot(mixed, mixed) + 1e-200)
        channel = user.row - times(user.radius * shrink, mixed)
        signal, leak = dot(channel, own), dot(channel, other)
        disturbance = 1 + leak * leak
        bend = max(signal - c * leak, 0.0) * user.radius * (area * shrink) ** 2 * shrink
        step = (signal * leak - c * disturbance) / max(disturbance - bend, settings.LEAST_CONVEXITY * disturbance)
        if abs(step * area) <= settings.PAIR_SETTLED * dot(mixed, mixed - times(step, other)):
            break
        low, high = (c, high) if step > 0 else (low, c)
        c = c + step if low <= c + step <= high and abs(step) < 0.7 * (high - low) else (low + high) / 2
    return channel


@in_place
def side_at(channel: complex, own: complex, other: complex) -> Side:
    signal, leak = dot(channel, own), dot(channel, other)
    quiet = 1 / (1 + leak * leak)
    sinr, gaining, leaking = signal * signal * quiet, cross(own, channel) / signal, cross(other, channel)
    response = BITS * sinr / (1 + sinr)
    slopes = 2 * response * gaining, -2 * response * quiet * leak * leaking, response, -response * quiet * leak * leak
    stiffness = 2 * response * (1 + gaining * gaining), 2 * response * quiet * leaking * leaking
    return Side(BITS * math.log1p(sinr), slopes, stiffness, response)


@in_place
def sides_of(user: User, own: complex, other: complex) -> tuple[Side, Side]:
    """For a beam that no error cancels: left and right of the user's row. The lesser rate is the guaranteed one."""
    most, leak = least_signal(user, own), dot(user.row, other)
    one = worst_channel(user, own, other, math.copysign(most, leak))
    if leak * leak < user.radius**2 * dot(other, other):  # errors reach both sides of the other beam's null
        two = worst_channel(user, own, other, math.copysign(most, -leak))
    else:  # the mirror image takes over as the beams pass through parallel
        two = one.conjugate() * times(1 / dot(user.row, user.row), user.row * user.row)
    left, right = (one, two) if cross(user.row, one - two) > 0 else (two, one)
    return side_at(left, own, other), side_at(right, own, other)


@in_place
def log_mean(pair: Pair, first: float, second: float) -> tuple[float, float, float]:
    """The logarithm of the power mean of two positive rates, and its slopes by them."""
    one, other = pair.first.weight, pair.second.weight
    if pair.exponent == 1:
        total = one * first + other * second
        return math.log(total), one / total, other / total
    if pair.exponent == 0:
        return one * math.log(first) + other * math.log(second), one / first, other / second
    one, other = math.log(one) + pair.exponent * math.log(first), math.log(other) + pair.exponent * math.log(second)
    total = max(one, other) + math.log1p(math.exp(-abs(one - other)))
    return total / pair.exponent, math.exp(one - total) / first, math.exp(other - total) / second

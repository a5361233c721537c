"""The whole search for two users: into the plane, each user alone and a few climbs, and back."""

import math

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.compiled import in_place, kernel
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.pairs import plane
from robust_bf_plugins.algorithms.ascent.pairs.climb import Outcome, climb
from robust_bf_plugins.algorithms.ascent.pairs.plane import BITS, Pair, Point, User, cross, dot, log_mean, unit
from robust_bf_plugins.kernels.scalars import times


@in_place
def _direction(own: User, other: User, attention: float, errors: float) -> complex:
    """Regularised zero forcing: towards `own`, and away from `other` as if that had the power `attention`."""
    ahead, noise = unit(own.row), 1 + errors * attention * other.radius**2
    along, aside = dot(ahead, other.row), cross(ahead, other.row)
    tangent = -attention * along * aside / (noise + attention * aside * aside)
    widest = math.sqrt(max(dot(own.row, own.row) - own.radius**2, 0.0)) / (own.radius + 1e-100)
    if abs(tangent) > settings.RISKY_TURN * widest:
        tangent = math.copysign(settings.SAFE_TURN * widest, tangent)
    return ahead * unit(complex(1, tangent))


@in_place
def _start(pair: Pair, favours_first: bool, power: float, attention: float, errors: float) -> Point:
    favoured, other = (pair.first, pair.second) if favours_first else (pair.second, pair.first)
    loud = _direction(favoured, other, attention / (1 + attention), errors)
    quiet = _direction(other, favoured, 1 / (1 + attention), errors)
    leak = (abs(dot(favoured.row, quiet)) + favoured.radius) ** 2
    power = power or min(settings.FAINT, settings.UNHEARD_LEAK / (leak + 1e-100))
    ratio = min(max(math.log(favoured.weight / other.weight), -settings.MOST_TILT), settings.MOST_TILT) - math.log(
        power
    )
    return Point(loud, quiet, ratio) if favours_first else Point(quiet, loud, -ratio)


@in_place
def _rate_alone(user: User) -> float:
    return BITS * math.log1p((math.sqrt(dot(user.row, user.row)) - user.radius) ** 2)


@in_place
def _rate_if_weak(user: User) -> float:
    """What a user who is not favoured can hope for, while its errors catch the other beam."""
    sinr = settings.PAIR_WEAK_POWER * dot(user.row, user.row) / (1 + user.radius**2)
    return min(max(settings.WEAK_RATE, BITS * math.log1p(sinr)), _rate_alone(user))


@in_place
def _merit_alone(user: User, other: User, exponent: float) -> float:
    if user.weight == 0 or (other.weight > 0 and exponent <= 0):
        return -math.inf
    logarithm = math.log(_rate_alone(user))
    return logarithm + math.log(user.weight) / exponent if exponent else user.weight * logarithm


@in_place
def search_plane(pair: Pair, tolerance: float, max_iterations: int, histories: Real) -> tuple[Outcome, int]:
    """The best outcome, and which row of `histories` holds its merits. A user alone has an infinite ratio."""
    first, second, exponent = pair
    alone = _merit_alone(first, second, exponent), _merit_alone(second, first, exponent)
    ratio = math.inf if alone[0] >= alone[1] and first.weight > 0 else -math.inf
    best, row = Outcome(max(alone), Point(unit(first.row), unit(second.row), ratio), 0, False), 0
    if first.weight == 0 or second.weight == 0:
        return best, row
    hopes = (
        log_mean(pair, _rate_alone(first), _rate_if_weak(second))[0],
        log_mean(pair, _rate_if_weak(first), _rate_alone(second))[0],
    )
    for index in range(-1, 2 * len(settings.UNEVEN_STARTS)):
        if index < 0 or hopes[index % 2] > best.merit:
            power, attention, errors = settings.UNEVEN_STARTS[index // 2] if index >= 0 else settings.EVEN_START
            start = _start(pair, index % 2 == 0, power, attention, errors)
            found = climb(pair, start, best.merit, tolerance, max_iterations, histories[1 - row])
            if found.merit > best.merit + tolerance:
                best, row = found, 1 - row
    return best, row


@in_place
def _plane_of(rows: Complex, axes: Complex) -> tuple[complex, complex]:
    """Fill the orthonormal columns `axes`, along which the two rows are real but for a phase, and return them there."""
    dimension, length, overlap, rest = len(axes), 0.0, 0j, 0.0
    for n in range(dimension):
        length += dot(rows[0, n], rows[0, n])
    length = math.sqrt(length)
    for n in range(dimension):
        axes[n, 0], axes[n, 1] = times(1 / length, rows[0, n].conjugate()), rows[1, n].conjugate()
    for _ in range(2):  # twice, so that nearly parallel rows give orthogonal axes
        along = 0j
        for n in range(dimension):
            along += axes[n, 0].conjugate() * axes[n, 1]
        for n in range(dimension):
            axes[n, 1] -= along * axes[n, 0]
        overlap += along
    for n in range(dimension):
        rest += dot(axes[n, 1], axes[n, 1])
    rest = math.sqrt(rest) if rest > settings.PARALLEL**2 * dot(overlap, overlap) else 0.0
    phase = unit(overlap.conjugate()) if dot(overlap, overlap) > 1e-300 else 1 + 0j
    for n in range(dimension):
        axes[n, 1] *= times(1 / rest, phase) if rest else 0j
    return complex(length, 0.0), complex(math.sqrt(dot(overlap, overlap)), rest)


@kernel
def search_pair(
    rows: Complex,
    radius: Real,
    weights: tuple[float, float],
    exponent: float,
    tolerance: float,
    max_iterations: int,
    beams: Complex,
    history: Real,
) -> tuple[int, bool]:
    """Fill `beams` (dimension, 2), and `history` with utilities. Returns the iterations, and whether they ran out."""
    first, second = _plane_of(rows, beams)
    pair = Pair(User(first, radius[0], weights[0]), User(second, radius[1], weights[1]), exponent)
    histories = np.empty((2, len(history)))
    best, row = search_plane(pair, tolerance, max_iterations, histories)
    history[0] = math.exp(best.merit)
    for step in range(min(best.iterations, len(history))):
        history[step] = math.exp(histories[row, step])
    one, two = plane.beams_at(best.point)
    for n in range(len(beams)):
        ahead, aside = beams[n, 0], beams[n, 1]
        beams[n, 0] = times(one.real, ahead) + times(one.imag, aside)
        beams[n, 1] = times(two.real, ahead) + times(two.imag, aside)
    return best.iterations, best.cut_short

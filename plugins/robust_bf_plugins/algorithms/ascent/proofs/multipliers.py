"""The multipliers of a finished climb, as a scenario for a proof. docs/methods.md derives them.

Nothing here needs to be accurate: any rows whose errors are no larger than their centres' weights are a valid moment.
"""

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Real
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.climb.merit import Merit
from robust_bf_plugins.algorithms.ascent.climb.multistart import Optimum
from robust_bf_plugins.algorithms.ascent.kernels import records
from robust_bf_plugins.algorithms.ascent.kernels.records import Record
from robust_bf_plugins.algorithms.sdp.scenario import Scenario


def scenario_at(merit: Merit, optimum: Optimum, smoothing: float) -> Scenario:
    """For the climb that `merit` made last, with the smoothing of its last stage."""
    task, beams = merit.task, optimum.beams
    channels, powers = _users(merit, optimum, smoothing)
    limit_channels, limit_prices = _limits(task, optimum, smoothing)
    constraints = optimum.batch.constraints[optimum.row]
    given = constraints["multiplier"][records.USER_BLOCKS * task.users : len(constraints) - len(task.limits)]
    power_prices = np.pad(given, (len(task.power.shares()) - len(given), 0))  # a climb may leave the total out
    if merit.least_power:
        power_prices[0] += 1 / np.vdot(beams, beams).real
    elif len(given) == 0:
        power_prices[0] = powers.sum()
    return Scenario.of(task, channels, limit_channels, power_prices, limit_prices, powers)


def _users(merit: Merit, optimum: Optimum, smoothing: float) -> tuple[Complex, Real]:
    """Each user's E[hᴴh], and its uplink power."""
    regions, users, order = merit.task.regions, merit.task.users, merit.layout.order
    served = order[optimum.beams[:, order].any(axis=0)]
    beams, centres = optimum.beams[:, served], regions.centres[:users]
    moments, powers = np.zeros((users, len(beams), len(beams)), np.complex128), np.zeros(users)
    for index in range(len(regions.radius) // users * len(served)):
        piece, place = divmod(index, len(served))
        found, user = optimum.batch.ellipsoids[0, index], served[place]
        if found["nu"] > 0 and found["weight"] > 0:
            frame = regions.frame(piece * users + user)
            moment = _moment(_worst_for_sinr(frame @ beams, place, found, smoothing), frame)
            power = found["weight"] * found["sinr"] / (np.vdot(beams[:, place], moment @ beams[:, place]).real + 1e-300)
            moments[user] += power * moment
            powers[user] += power
    for user in range(users):
        moments[user] = moments[user] / powers[user] if powers[user] else np.outer(centres[user].conj(), centres[user])
    return moments, powers


def _limits(task: rb.Task, optimum: Optimum, smoothing: float) -> tuple[Complex, Real]:
    """Each limit's moment, summed over its rows, and its price."""
    moments = np.zeros((len(task.limits), task.dimension, task.dimension), np.complex128)
    prices, each_found = np.zeros(len(task.limits)), iter(optimum.batch.ellipsoids[1])
    for index, limit in enumerate(task.limits):
        regions = limit.regions
        for row in range(regions.users):
            pieces = [(piece, next(each_found)) for piece in range(row, len(regions.radius), regions.users)]
            prices[index] = price = sum(abs(found["weight"]) for _, found in pieces)
            for piece, found in pieces if 0 < price < np.inf else ():
                frame = regions.frame(piece)
                rows = _worst_for_power(frame @ optimum.beams, limit.at_least, found["nu"], smoothing)
                moments[index] += abs(found["weight"]) / price * _moment(rows, frame)
        if not 0 < price < np.inf:  # all its rows have the same, which is infinite where nothing arrives
            prices[index] = 0
    return moments, prices


def _worst_for_sinr(received: Complex, own: int, found: Record, smoothing: float) -> Complex:
    """Rows (u, 1), each times an amplitude, from the factors of X = z zᴴ / SINR + smoothing T⁻¹."""
    leaks, nominal, nu = received[:-1], received[-1:], found["nu"]
    if not leaks.any():
        return np.eye(len(received), dtype=np.complex128)[-1:]
    theta = nu / (1 + nu)
    matrix = np.eye(nominal.size) - nu * leaks.conj().T @ leaks + theta * nominal.conj().T @ nominal
    values, vectors = np.linalg.eigh(matrix)
    root = vectors / np.sqrt(np.maximum(values, settings.LEAST_EIGENVALUE * values[-1]))
    z = (1 + found["sinr"]) * root @ root[own].conj()
    factors = np.column_stack([z / np.sqrt(found["sinr"]), np.sqrt(smoothing) * root])
    return np.concatenate([nu * leaks @ factors, -theta * nominal @ factors]).conj().T


def _worst_for_power(received: Complex, at_least: bool, multiplier: float, smoothing: float) -> Complex:
    """Likewise for a received power: the worst error, and for an upper limit the smoothing's spread around it."""
    leaks, nominal, sign = received[:-1], received[-1], -1.0 if at_least else 1.0
    if not leaks.any():
        return np.eye(len(received), dtype=np.complex128)[-1:]
    gains, vectors = np.linalg.eigh(leaks.conj().T @ leaks)
    gaps = np.maximum(multiplier - sign * gains, settings.LEAST_EIGENVALUE * gains[-1])
    axes = (leaks @ vectors).conj().T
    worst = np.append(sign * (nominal @ vectors / gaps) @ axes, 1)
    spread = axes * np.sqrt((not at_least) * smoothing / (multiplier * gaps))[:, None]
    return np.vstack([worst, np.pad(spread, ((0, 0), (0, 1)))])


def _moment(rows: Complex, frame: Complex) -> Complex:
    """E[hᴴh] for h = row @ frame, with the errors shrunk if they pass the ellipsoid on average."""
    mass, spread = np.vdot(rows[:, -1], rows[:, -1]).real, np.vdot(rows[:, :-1], rows[:, :-1]).real
    if not (1e-200 < mass < np.inf and spread < np.inf):
        return np.outer(frame[-1].conj(), frame[-1])
    scales = np.append(np.full(len(frame) - 1, max(mass, spread * (1 + 1e-12)) ** -0.5), mass**-0.5)
    channels = (rows * scales) @ frame
    moment: Complex = channels.conj().T @ channels
    return moment

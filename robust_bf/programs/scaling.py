"""Variables in which a program's terms are all near 1.

A beam must keep its leakage towards another user down to that user's noise, which at 80 dB is 10⁻⁸ of its power and
under any solver's tolerance. So each covariance is posed as Q = T X Tᴴ, where T whitens the interference that the user
meets in the dual uplink. X is then of order 1 in every direction.
"""

import attrs
import numpy as np

from robust_bf.arrays import Complex, Mask, Real
from robust_bf.interfaces.regions import Regions
from robust_bf.interfaces.task import Task

# Up to this gain over the noise or a limit, tolerances of 1e-7 leave three digits, and nothing needs whitening.
_MILD_GAIN = 1e4
# Errors of this relative size leak ten times the loosest built-in solver's tolerance.
_DEEP_NULL = 1e-5**0.5
# Each round multiplies an uplink power by up to its SINR. Only the order of magnitude is needed.
_UPLINK_ROUNDS = 12
_SETTLED = 1.5  # the rounds end once none grows by more than this factor


def support_of(task: Task) -> Mask:
    """(users, dimension)."""
    return np.ones((task.users, task.dimension), bool) if task.power.support is None else task.power.support.T


def strengths(task: Task) -> Real:
    """Each user's SNR with all the power and no error."""
    gains = np.abs(task.regions.centres) ** 2 * support_of(task)[task.regions.owner]
    least: Real = gains.sum(axis=1).reshape(-1, task.users).min(axis=0)
    return least


def is_mild(task: Task) -> bool:
    """Whether the covariances themselves are good variables."""
    seen = [task.regions, *(limit.regions for limit in task.limits if not limit.at_least)]
    gain = max(float((np.abs(each.centres) ** 2).sum(axis=1).max() + each.radius.max() ** 2) for each in seen)
    return max(gain, float(task.power.shares().max())) <= _MILD_GAIN


def has_deep_nulls(task: Task) -> bool:
    """Whether a solver's rounding, as negative power, could cancel all the interference that errors leave."""
    regions = task.regions
    return not regions.are_balls or bool((regions.radius < _DEEP_NULL * np.linalg.norm(regions.centres, axis=1)).any())


def plain_bases(task: Task) -> list[Complex]:
    identity = np.eye(task.dimension, dtype=np.complex128)
    return [identity[:, mask] for mask in support_of(task)]


def whitening_bases(task: Task, targets: Real, powers: Real | None) -> tuple[list[Complex], Real]:
    """Each user's T, (dimension, its own dimensions), and the size of the terms of its SINR inequality.

    `powers` is the order of each user's power. None is for a design that takes all there is.
    """
    # Errors that leave some directions free can drive a beam there, though on average they would only add signal.
    evades = powers is None and not task.regions.are_balls
    powers = np.ones(task.users) if powers is None else powers
    support, identity = support_of(task), np.eye(task.dimension)
    inside = support[:, :, None] & support[:, None, :]
    limited = identity * np.maximum(task.power.shares().max(axis=0), 1 / powers[:, None])[:, None, :]
    limited = limited + sum(_moments(limit.regions).sum(axis=0) for limit in task.limits if not limit.at_least)
    roots = _inverse_roots(np.where(inside, limited, identity))
    channels, others = _moments(task.regions), 1 - np.eye(task.users)
    own_errors = _moments(attrs.evolve(task.regions, centres=0 * task.regions.centres)) if evades else 0.0

    def whitened(prices: Real) -> tuple[Complex, Real, float]:
        leakage = np.where(inside, np.tensordot(others * prices, channels, 1) + prices[:, None, None] * own_errors, 0)
        leakage = roots.conj().swapaxes(1, 2) @ leakage @ roots
        # The dimensions of other transmitters get the mean eigenvalue, which leaves the least one as it is.
        mean = np.trace(leakage, axis1=1, axis2=2).real / support.sum(axis=1)
        values, vectors = np.linalg.eigh(leakage + identity * (~support * mean[:, None])[:, None, :])
        scaled = vectors / np.sqrt(1 + np.maximum(values, 0))[:, None, :]
        bases = roots @ (scaled @ vectors.conj().swapaxes(1, 2)) * inside
        return bases, (bases.conj() * (channels @ bases)).real.sum(axis=(1, 2)), float(values[:, 0].min())

    prices = np.zeros(task.users)
    bases, signal, least = whitened(prices)
    for _ in range(_UPLINK_ROUNDS):
        last, prices = prices, targets / (targets + signal)
        prices = prices / prices.sum() if evades and prices.any() else prices
        bases, signal, least = whitened(prices)
        if least > 1:  # no direction is free of interference, so the noise is no measure: let full power count as 1
            prices = prices / least
            bases, signal, least = whitened(prices)
        if (prices <= _SETTLED * last).all():
            break
    sizes = np.maximum(targets + signal, targets / np.where(prices > 0, prices, 1))
    return [basis[:, mask] for basis, mask in zip(bases, support, strict=True)], sizes


def _moments(regions: Regions) -> Complex:
    """E[hᴴh] for each user, with the errors spread evenly over its ellipsoids' surfaces."""
    centres, axes = regions.centres, regions.axes
    size = centres.shape[1]
    shapes = np.eye(size) / size if axes is None else axes.conj().swapaxes(1, 2) @ axes / axes.shape[1]
    moments = centres.conj()[:, :, None] * centres[:, None, :] + regions.radius[:, None, None] ** 2 * shapes
    return np.asarray(moments.reshape(-1, regions.users, size, size).mean(axis=0))


def _inverse_roots(matrices: Complex) -> Complex:
    """For matrices that are at least the identity."""
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors / np.sqrt(np.maximum(values, 1))[:, None, :]) @ vectors.conj().swapaxes(1, 2))

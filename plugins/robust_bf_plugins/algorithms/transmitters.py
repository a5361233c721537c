"""How the baselines see a network: who sends to whom, and the limits that they share power under."""

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf_plugins.algorithms.receiver_rows import owners_of_streams

# The total is a limit of its own where the transmitters' limits add up to more than this.
_OVER_THE_TOTAL = 1 + 1e-12


def support_of(task: rb.Task) -> Mask:
    """(dimension, streams), true where the dimension may carry the beam. A user with one antenna has one stream."""
    owners, support = owners_of_streams(task), task.power.support
    return np.ones((task.dimension, len(owners)), bool) if support is None else support[:, owners]


def clusters_of(task: rb.Task) -> tuple[Mask, Integer]:
    """The distinct sets of dimensions that serve someone, (clusters, dimension), and each stream's among them."""
    if task.power.support is None:
        return np.ones((1, task.dimension), bool), np.zeros_like(owners_of_streams(task))
    clusters, cluster_of = np.unique(support_of(task).T, axis=0, return_inverse=True)
    return clusters, cluster_of.ravel()


def pooled_limits(task: rb.Task) -> Real:
    """The rows of `task.power.shares()` for the transmitters, and for the total unless they imply it."""
    if task.power.transmitter is None:
        return np.ones((1, task.dimension))
    shares = attrs.evolve(task.power, antenna=None).shares()
    return shares if task.power.transmitter.sum() > _OVER_THE_TOTAL else shares[1:]


def even_split(task: rb.Task, served: Mask) -> Real:
    """(streams, transmitters): each transmitter's power divided equally among those that `served` marks for it."""
    budgets = np.ones(1) if task.power.transmitter is None else task.power.transmitter
    split = served * budgets / np.maximum(served.sum(axis=0), 1)
    return np.asarray(split / max(1.0, split.sum()))


def with_fair_powers(task: rb.Task, directions: Complex) -> Complex:
    """Unit `directions` with powers that rise together, each until a transmitter that it uses is full.

    One transmitter gives equal powers, and leaves their scale to `task.at_full_power`.
    """
    if task.power.transmitter is None:
        return directions
    usage = pooled_limits(task) @ np.abs(directions) ** 2
    powers, rising = np.zeros(directions.shape[1]), usage.any(axis=0)
    while rising.any():
        rates = usage @ rising
        used = np.flatnonzero(rates)
        room = np.maximum(1 - usage[used] @ powers, 0) / rates[used]
        powers[rising] += room.min()
        rising &= usage[used[room.argmin()]] == 0
    return np.asarray(directions * np.sqrt(powers))

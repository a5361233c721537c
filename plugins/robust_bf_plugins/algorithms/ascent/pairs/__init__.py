"""The paper's case, two users with balls and one power limit, which needs three real variables and no smoothing."""

import numpy as np

import robust_bf as rb
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.pairs.search import search_pair


def best_utility(task: rb.Task, tolerance: float, max_iterations: int) -> rb.Proposal:
    regions, mean = task.regions, task.mean
    assert mean is not None
    beams, history = np.empty((task.dimension, 2), np.complex128), np.empty(settings.PAIR_HISTORY)
    weights = tuple(mean.weights.tolist())  # as an array they may or may not be writable, and compile twice
    iterations, cut_short = search_pair(
        regions.centres, regions.radius, weights, mean.exponent, tolerance, max_iterations, beams, history
    )
    status = rb.Status.ITERATION_LIMIT if cut_short else rb.Status.CONVERGED
    return rb.Proposal(beams, status, iterations=iterations, history=history[: iterations or 1].copy())

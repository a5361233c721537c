"""The sizes at which programs over covariances can be posed."""

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Real

# An interior-point step costs the cube of the variables: about half a second here.
MOST_VARIABLES = 2304
# 200 MB for each copy of a program.
MOST_COEFFICIENTS = 25_000_000
# 80 MB for each copy of a scenario.
MOST_MOMENT_ENTRIES = 5_000_000
_HIGHEST_RATE = 500  # its SINR, squared, is still a float


def variables_of(task: rb.Task) -> int:
    support = task.power.support
    return task.users * task.dimension**2 if support is None else int((support.sum(axis=0) ** 2).sum())


def too_large(task: rb.Task) -> str | None:
    """Why the task's programs are too large to pose, if they are."""
    users, dimension, variables = task.users, task.dimension, variables_of(task)
    if variables > MOST_VARIABLES:
        return (
            f"{users} users in {dimension} dimensions make programs of {variables:,} variables, "
            f"and its limit is {MOST_VARIABLES:,}."
        )
    radii = np.concatenate([task.regions.radius, *(limit.regions.radius for limit in task.limits)])
    rows = np.count_nonzero(radii) * (dimension + 2) ** 2 + 2 * len(radii) + variables
    if rows * (variables + 2 * len(radii)) > MOST_COEFFICIENTS:
        return f"{len(radii)} ellipsoids make programs of over {MOST_COEFFICIENTS:,} coefficients."
    return None


def too_large_to_prove(task: rb.Task) -> str | None:
    """Why the task's scenarios are too large to hold, if they are."""
    if (task.users + len(task.limits)) * task.dimension**2 <= MOST_MOMENT_ENTRIES:
        return None
    return f"it takes at most {MOST_MOMENT_ENTRIES:,} for users × dimensions², not {task.users} in {task.dimension}."


def sinr_of(rates: Real) -> Real:
    sinr: Real = np.expm1(np.minimum(rates, _HIGHEST_RATE) * np.log(2))
    return sinr

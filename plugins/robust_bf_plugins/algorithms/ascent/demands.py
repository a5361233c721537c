"""What a task's utility and `min_rates` ask of the choice of users."""

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Mask

# A utility this much steeper near zero than at high rates is taken to want every user served.
_STEEP = 20.0

# Errors that reach this share of a row's length are large: estimates and regularised zero forcing know less there.
_LARGE_ERROR = 0.15


def may_drop(task: rb.Task) -> bool:
    return task.mean is None or task.mean.exponent > 0


def required_users(task: rb.Task) -> Mask:
    return np.zeros(task.users, bool) if task.min_rates is None else task.min_rates > 0


def is_linear(task: rb.Task) -> bool:
    return task.mean is not None and task.mean.exponent == 1


def is_max_min(task: rb.Task) -> bool:
    return task.mean is not None and task.mean.is_max_min


def wants_everyone(task: rb.Task) -> bool:
    if task.mean is not None:
        return task.mean.exponent < 1
    high = task.rate_ceiling() / 2
    steep, flat = (task.utility_and_gradient(rates)[1].sum() for rates in (high / _STEEP**4, high))
    return bool(steep > _STEEP * flat)


def errors_are_large(task: rb.Task) -> bool:
    regions = task.regions
    return (
        bool((regions.radius > _LARGE_ERROR * np.linalg.norm(regions.centres, axis=1)).any())
        or len(regions.radius) > task.users
    )

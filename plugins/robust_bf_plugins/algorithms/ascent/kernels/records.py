"""What the kernels are given, and the state of a climb. Records keep their arguments few, and so quick to compile."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from robust_bf.arrays import Complex, Integer, Real
from robust_bf_plugins.algorithms.ascent.settings import Stage

Records: TypeAlias = Any  # an array of one of the record types below, which NumPy's annotations cannot name
Record: TypeAlias = Any


def _record(*fields: str) -> np.dtype[np.void]:
    return np.dtype([(field, np.float64) for field in fields])


# What the last evaluation found on one ellipsoid: its S-lemma multiplier, the smoothed value (log SINR for a stream,
# power for a limit), weight = ∂merit/∂value, and sensitivity = ∂value/∂(power that leaks along the centre).
ELLIPSOID = _record("nu", "sinr", "value", "weight", "sensitivity")

# One term of the augmented Lagrangian, for `excess` ≤ 0. A penalty of 0 switches it off. `share` is about what its
# multiplier would be if all of its kind were equal, and `limit` is the level of a limit on power.
CONSTRAINT = _record("multiplier", "penalty", "excess", "last_violation", "share", "limit")

# The constraints come in blocks: these two with one for each user, then the power limits, then the received ones.
LEVEL, TARGET, USER_BLOCKS = range(3)

# merit: see merit.py; without smoothing. ceiling: a merit that this start is not expected to pass. violation: of its
# constraints. cut_short: 1 if its last round ran out of iterations.
CLIMB = _record("merit", "ceiling", "violation", "iterations", "cut_short")
STAGE = _record(*Stage._fields, "max_iterations")

# What Python is asked through `Goal.callback`.
ASK_UTILITY, ASK_SINR, ASK_GRADIENT = range(3)
POWER_MEAN, MAX_MIN, ANY_UTILITY, LEAST_POWER = range(4)


class Geometry(NamedTuple):
    """The arrays of an `rb.Regions`. `axes` and `scales` are empty where they do not apply.

    With `squared`, `axes` holds each axesᴴ axes, which saves work where they are of nearly full rank. `moments` is
    empty, or for the `shaped_metric` holds each centreᴴ centre + radius² axesᴴ axes.
    """

    centres: Complex
    radius: Real
    axes: Complex
    scales: Real
    squared: bool
    moments: Complex


class Selection(NamedTuple):
    """The ellipsoids `rows` of a Geometry. `axes`, `scales` and `moments` are still those of all."""

    rows: Integer
    centres: Complex
    adjoint: Complex
    radius: Real
    axes: Complex
    scales: Real
    squared: bool
    moments: Complex


class Layout(NamedTuple):
    """Where the beams may be, and what is limited.

    Attributes:
        order: the users, sorted by `group`.
        group: for each user, its row of `supports`.
        supports: (groups, dimension), 1 where the group's beams may be and otherwise 0.
        power_limits: (kinds, dimension): for each kind of power limit, the constraint that counts each antenna.
        received: (ellipsoids, 3) for the limits on received power: the constraint; the channel row, whose ellipsoids
            are adjacent; and 1 for an upper limit or -1 for a lower.
    """

    order: Integer
    group: Integer
    supports: Real
    power_limits: Integer
    received: Integer


class Goal(NamedTuple):
    """What to maximise.

    Attributes:
        kind: POWER_MEAN with `exponent`, MAX_MIN, ANY_UTILITY, or LEAST_POWER.
        unit: what ANY_UTILITY is divided by, so that tolerances are relative.
        callback: the address of Python's answers, or 0.
        outage: whether the SINRs come from the callback.
    """

    kind: int
    exponent: float
    unit: float
    callback: int
    outage: bool


# The rows of the table (4, users) through which rates and slopes pass, to Python too.
WEIGHTS, TARGETS, RATES, SLOPES = range(4)


class Model(NamedTuple):
    """`exchange` is (2, dimension, users): beams for the callback, and its gradient. It is empty without outage."""

    users: Geometry
    bystanders: Geometry
    layout: Layout
    goal: Goal
    table: Real
    exchange: Complex


class Batch(NamedTuple):
    """Climbs, one in each row, which the kernel moves in place.

    Attributes:
        beams: (climbs, dimension, users). A user whose beam is zero is not served, and costs nothing.
        rates: (climbs, users), smoothed.
        history: the merit after each iteration, as far as there is room.
        ellipsoids: (2, the most): those of the users in `Layout.order` and of the limits, as the last climb left them.
    """

    beams: Complex
    rates: Real
    climbs: Records
    constraints: Records
    history: Real
    ellipsoids: Records

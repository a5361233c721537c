"""The climb over any table of streams, decodings and credits. It knows no scheme and no hardware by name.

A map, from the top down. docs/tables.md derives the mathematics.

    objectives    the best utility and the least power, with `min_rates` and the limits met or an error
    local         the best that a local search finds, over a scheme's variants
    one_beam      in its place, for one stream that all users want
    plans         which starts a search begins with, and how many moves it makes
    search        rough climbs from `starts` and `moves`, whose beams come from `aiming`; the leaders are finished
    bands         the moves over who is served on which subcarriers; `levels` those over phases on levels
    climb         L-BFGS on a batch of `designs`; its first guess at the Hessian is the `metric`, with the `receivers`
    merit         the chain that is climbed: `transmission`, `reception`, the messages, the `goal`, the `constraints`
    tuning        the hardware's part of `transmission`
    cores         a link's work, spread over the cores
    families      the smoothed value of each kind of term; `links` for a ball on each link
    layout        a task as arrays, and its table as `terms`
    settings      every number that steers all this
"""

import robust_bf as rb

OF_TABLES = frozenset(
    {
        *(rb.Feature.RATE_SPLITTING, rb.Feature.SCHEMES, rb.Feature.RECEIVERS, rb.Feature.SUBCARRIERS),
        *(rb.Feature.EAVESDROPPERS, rb.Feature.DEDICATED_STREAMS, rb.Feature.DESIGN_UTILITY, rb.Feature.HARDWARE),
        *(rb.Feature.AVERAGE, rb.Feature.LINKS),
    }
)
"""The features that this climb takes, and the quicker one for the plain table does not."""

_ON_ALL_ANTENNAS = frozenset({rb.Feature.HARDWARE, rb.Feature.AVERAGE, rb.Feature.OUTAGE})

# The entries of the matrices that one design keeps, at which a batch takes about a gigabyte.
_MOST_ENTRIES = 1 << 24


def too_large(task: rb.Task) -> str | None:
    """Why `task` would not fit in memory, if so."""
    streams, rows, bands = task.table.streams, len(task.regions.radius), len(task.carriers)
    in_span = task.power.only_total and task.regions.are_balls and not task.features & _ON_ALL_ANTENNAS
    width = task.dimension if task.stream_support is None else int(task.stream_support.sum(axis=0).max())
    width = min(width, rows * task.subband) if in_span else width
    width = width if task.hardware is None else task.hardware.chains or width
    matrices = len(task.table.decodings) if rb.Feature.RECEIVERS in task.features else 1
    if bands * streams * (width**2 / task.subband + matrices * streams) <= _MOST_ENTRIES:
        return None
    return (
        f"it keeps a matrix of {width} × {width} for each of {streams} streams on each subcarrier, and takes at most "
        f"{_MOST_ENTRIES:,} such entries. Take fewer subcarriers, streams or antennas."
    )

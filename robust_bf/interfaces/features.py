"""The parts of a problem that an algorithm may or may not handle."""

import enum
import itertools
from collections.abc import Iterator
from typing import Any

from robust_bf.arrays import Real
from robust_bf.interfaces.limit import PlacedLimit
from robust_bf.interfaces.power import PowerLimits
from robust_bf.interfaces.regions import Regions

_LISTED = 9


class _ListsTheFirstMembers(enum.EnumType):
    """Algorithms say `frozenset(rb.Feature) - {...}`, which must never claim a feature that their authors never saw."""

    def __iter__(cls) -> Iterator[Any]:
        members: Iterator[Any] = super().__iter__()
        return itertools.islice(members, _LISTED)

    def __reversed__(cls) -> Iterator[Any]:
        members: list[Any] = list(cls)
        return iter(members[::-1])

    def __len__(cls) -> int:
        return _LISTED


class Feature(enum.StrEnum, metaclass=_ListsTheFirstMembers):
    """What a problem can have beyond one ball of errors for each user and a total power limit.

    Iterating over the class yields the members up to OUTAGE, for good. An algorithm must name each later one.
    """

    ELLIPSOIDS = "ellipsoids"
    """`task.regions` are not one ball for each user."""
    ANTENNA_LIMITS = "antenna-limits"
    """`task.power.antenna` is set."""
    MIN_RATES = "min-rates"
    """`task.min_rates` is set."""
    LEAST_POWER = "least-power"
    """`minimize_power` is called in place of `run`."""
    NETWORK = "network"
    """`task.power` has several transmitters."""
    RECEIVED_AT_MOST = "received-at-most"
    """`task.limits` has an upper limit. `task.load` and `task.at_full_power` count it."""
    RECEIVED_AT_LEAST = "received-at-least"
    """`task.limits` has a lower limit."""
    RATE_SPLITTING = "rate-splitting"
    """`task.splitting` is true, so a design has one more column, the common beam."""
    OUTAGE = "outage"
    """`task.regions.outage` is set, so rates are quantiles under Gaussian errors."""

    SCHEMES = "schemes"
    """The scheme is neither plain nor rate splitting. `task.table` says who decodes what."""
    RECEIVERS = "receivers"
    """`task.receive_antennas` are not all 1, and `task.regions` has a ball for each row of the channel."""
    SUBCARRIERS = "subcarriers"
    """`task.subcarriers` is set, so a design has a first axis for them."""
    EAVESDROPPERS = "eavesdroppers"
    """`task.carriers` have eavesdroppers, whose best rate is taken off each stream's."""
    DEDICATED_STREAMS = "dedicated-streams"
    """The last columns of a design carry no data."""
    DESIGN_UTILITY = "design-utility"
    """The utility looks at what is sent, so full power need not be best. `task.value` judges a design."""
    HARDWARE = "hardware"
    """`task.hardware` has settings to tune."""
    AVERAGE = "average"
    """`task.regions.average` is set, so rates are means over Gaussian errors."""
    LINKS = "links"
    """`task.regions.link_radius` is set: each link of a network has a ball of its own."""


# The ends of the sentence "The algorithm ...", for every feature.
REFUSALS = {
    Feature.ELLIPSOIDS: "takes no errors but one sphere for each user",
    Feature.ANTENNA_LIMITS: "cannot keep antenna_power",
    Feature.MIN_RATES: "cannot keep min_rates",
    Feature.LEAST_POWER: "does not minimise power",
    Feature.NETWORK: "does not take a network of several transmitters",
    Feature.RECEIVED_AT_MOST: "cannot keep an upper limit on received power",
    Feature.RECEIVED_AT_LEAST: "cannot keep a lower limit on received power",
    Feature.RATE_SPLITTING: "does not cover rate splitting",
    Feature.OUTAGE: "works with worst cases, and outage rates are quantiles under errors that have no worst case",
    Feature.SCHEMES: "does not cover this scheme, in which users decode other streams than one of their own",
    Feature.RECEIVERS: "does not take receivers with several antennas",
    Feature.SUBCARRIERS: "does not take subcarriers",
    Feature.EAVESDROPPERS: "does not cover eavesdroppers",
    Feature.DEDICATED_STREAMS: "does not design dedicated streams",
    Feature.DESIGN_UTILITY: "needs a utility of the rates alone, and this one looks at what is sent",
    Feature.HARDWARE: 'does not tune hardware, and designs beams only for given settings, such as settings="fixed"',
    Feature.AVERAGE: "works with worst cases, and average rates are means over errors that have no worst case",
    Feature.LINKS: "does not take a ball of errors on each link",
}
EVERY_FEATURE = tuple(Feature.__members__.values())


def features_in(
    regions: Regions, power: PowerLimits, limits: tuple[PlacedLimit, ...], min_rates: Real | None, splitting: bool
) -> frozenset[Feature]:
    """The features of the parts that every problem and task has. An `Extension` adds its own."""
    present = []
    if not regions.is_one_ball_each:
        present.append(Feature.ELLIPSOIDS)
    if regions.outage is not None:
        present.append(Feature.OUTAGE)
    if power.antenna is not None:
        present.append(Feature.ANTENNA_LIMITS)
    if power.transmitter is not None:
        present.append(Feature.NETWORK)
    if min_rates is not None:
        present.append(Feature.MIN_RATES)
    if splitting:
        present.append(Feature.RATE_SPLITTING)
    for limit in limits:
        present.append(Feature.RECEIVED_AT_LEAST if limit.at_least else Feature.RECEIVED_AT_MOST)
    return frozenset(present)

"""A problem's components placed on its channel: everything that is derived once, and checked on the way."""

import attrs
import numpy as np

from robust_bf import defaults
from robust_bf.arrays import Mask, Real
from robust_bf.errors import InputError
from robust_bf.interfaces.composition import Carrier
from robust_bf.interfaces.design_utility import DesignUtility
from robust_bf.interfaces.extension import Extension
from robust_bf.interfaces.ledger import ledger_of
from robust_bf.interfaces.limit import PlacedLimit
from robust_bf.interfaces.power import PowerLimits
from robust_bf.interfaces.regions import Regions
from robust_bf.interfaces.scheme import Scheme, Table, plain_table, splitting_table
from robust_bf.interfaces.utility import PowerMean
from robust_bf.interfaces.utility_checks import declared_mean
from robust_bf.model.by_subcarrier import BySubcarrier
from robust_bf.model.error_regions import place_errors
from robust_bf.model.extending import block_norms, extend
from robust_bf.model.placed_limits import place_limit, place_power
from robust_bf.model.statement import Statement

# Beyond an SNR of 200 dB, rounding in double precision outweighs the noise.
_LARGEST_SNR = 1e20
# Links work between these SNRs. A path loss left in or out, or dBm taken for watts, moves it by 60 dB and more.
USUAL_SNR_DB = (-30, 100)
_LEAST_USUAL, _MOST_USUAL = (10 ** (decibels / 10) for decibels in USUAL_SNR_DB)


@attrs.frozen(eq=False)
class Placement:
    """What the core works from, in the user's units.

    Attributes:
        regions, limits: those of the first carrier.
        unreachable: the users to whom nothing can be guaranteed.
        mean: the utility, where it is a power mean.
        gain: for each user, √(total power / noise).
        has_unusual_snr: false where the SNR is sure to lie within USUAL_SNR_DB.
        schemes: the scheme behind each of `tables`. Empty for the default.
    """

    regions: Regions
    power: PowerLimits
    limits: tuple[PlacedLimit, ...]
    unreachable: tuple[int, ...]
    mean: PowerMean | None
    gain: Real
    has_unusual_snr: bool
    splitting: bool = False
    extension: Extension | None = None
    schemes: tuple[Scheme, ...] = ()

    @property
    def is_plain(self) -> bool:
        """Whether each user has one antenna and one stream on one carrier, and there is no later feature."""
        return self.extension is None and not self.splitting

    @property
    def tables(self) -> tuple[Table, ...]:
        if self.extension is not None:
            return self.extension.variants
        return ((splitting_table if self.splitting else plain_table)(len(self.gain)),)

    @property
    def carriers(self) -> tuple[Carrier, ...]:
        return (Carrier(self.regions, None, self.limits),) if self.extension is None else self.extension.carriers

    @property
    def receive_antennas(self) -> tuple[int, ...]:
        return (1,) * len(self.gain) if self.extension is None else self.extension.receive_antennas

    def around(self, regions: Regions) -> "Placement":
        """With other errors, for a problem without an extension."""
        unreachable = regions.unreachable(_usable_antennas(self.power, len(self.gain), self.splitting))
        return Placement(
            regions,
            self.power,
            self.limits,
            unreachable,
            self.mean,
            self.gain,
            self.has_unusual_snr,
            self.splitting,
            None,
            self.schemes,
        )

    def with_extension(self, extension: Extension) -> "Placement":
        """The extension is dropped if it has no feature."""
        first = extension.carriers[0]
        if not extension.features:
            return attrs.evolve(self, limits=first.limits).around(first.regions)
        unreachable = _unreachable(extension, self.power)
        return attrs.evolve(
            self, regions=first.regions, limits=first.limits, unreachable=unreachable, extension=extension
        )


def place(problem: Statement) -> Placement:
    users, channel = problem.users, problem.channel
    power = place_power(problem.power, problem.antenna_power, problem.network, (users, problem.antennas))
    with np.errstate(over="ignore", invalid="ignore"):
        gain = np.sqrt(power.total / problem.noise)
        largest = np.abs(channel).max(axis=-1)
        snr = (largest * (gain if channel.shape[-2] == users else gain.max())).max() ** 2  # of one entry
    _require_resolvable(snr)
    for listener in problem.eavesdroppers:
        amplitude = np.abs(listener.channel).max().item()
        _require_resolvable(power.total / listener.noise * amplitude * amplitude, "For an eavesdropper, ")
    unusual = not _LEAST_USUAL * (problem.subcarriers or 1) <= snr <= _MOST_USUAL / channel.shape[-1]
    mean = None if isinstance(problem.utility, DesignUtility) else declared_mean(problem.utility, users)
    if _asks_for_no_later_feature(problem):
        regions = place_errors(problem.uncertainty, channel, problem.network)
        if not regions.average and regions.link_radius is None:
            limits = tuple(place_limit(index, limit, channel)[0] for index, limit in enumerate(problem.limits))
            return Placement(
                regions, power, limits, regions.unreachable(_usable_antennas(power, users, False)), mean, gain, unusual
            )
    extension, variants = extend(problem, power, gain)
    regions = extension.carriers[0].regions
    return Placement(
        regions, power, (), (), mean, gain, unusual, variants.splitting, None, variants.schemes
    ).with_extension(extension)


def _asks_for_no_later_feature(problem: Statement) -> bool:
    """A short cut, since building an empty extension would take as long as a small solve."""
    asked = problem.receivers or problem.subcarriers or problem.eavesdroppers or problem.dedicated_streams
    are_ordinary = not isinstance(problem.utility, DesignUtility) and not isinstance(problem.uncertainty, BySubcarrier)
    return not asked and problem.hardware is None and problem.scheme == defaults.SCHEME and are_ordinary


def _require_resolvable(snr: float, whose: str = "") -> None:
    if not snr <= _LARGEST_SNR:
        raise InputError(
            f"{whose}power × |channel|² / noise is {snr:.1e}, beyond the 200 dB that double precision "
            "resolves. Check that the three are in matching units."
        )


def _usable_antennas(power: PowerLimits, users: int, splitting: bool) -> Mask | None:
    """(antennas, users): true where the antenna can send the user anything. None where all can."""
    if power.only_total:
        return None
    on = np.broadcast_to(power.most_by_antenna()[:, None] > 0, (power.size, users))
    return on if power.support is None or splitting else on & power.support


def _unreachable(extension: Extension, power: PowerLimits) -> tuple[int, ...]:
    """Those whose channel may be zero on every carrier, on all antennas that may carry a stream of theirs."""
    antennas, users = extension.receive_antennas, len(extension.receive_antennas)
    if extension.hardware is not None and extension.hardware.makes_channel:
        return ()
    usable = _usable_antennas(power, users, splitting=True)
    if usable is not None and power.support is not None:
        reach = [table.support(power.support) @ ledger_of(table, users).credited.T for table in extension.variants]
        usable = usable & np.any(reach, axis=0)
    dark = set(range(users))
    for regions in (each.regions for each in extension.carriers):
        if max(antennas) == 1:
            dark &= set(regions.unreachable(usable))
        else:
            seen = regions.centres if usable is None else regions.centres * usable.T.repeat(antennas, axis=0)
            dark &= set(np.flatnonzero(block_norms(seen, antennas) <= regions.radius[np.cumsum(antennas) - 1]).tolist())
        if not dark:
            break
    return tuple(sorted(dark))

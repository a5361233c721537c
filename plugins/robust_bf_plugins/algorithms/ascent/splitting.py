"""Which starting points are climbed, for rate splitting."""

from typing import NamedTuple

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent.demands import may_drop, required_users
from robust_bf_plugins.algorithms.ascent.effort import Effort
from robust_bf_plugins.algorithms.ascent.landscape import Landscape
from robust_bf_plugins.algorithms.ascent.multicast import multicast_beams
from robust_bf_plugins.algorithms.ascent.race import Entrant, Race
from robust_bf_plugins.algorithms.ascent.starts import Starts, with_one_more
from robust_bf_plugins.algorithms.ascent.subsets import Subsets, masks_of

# The private streams start at the power where their errors' leak is this many times the noise, within these shares.
_FIRST_LEAK, _LEAST_PRIVATE, _MOST_PRIVATE = 3.0, 1e-7, 0.25
# Each user's first share of the common rate, in units of the mean rate.
_FIRST_SHARE = 0.3
# How many subsets of private streams are tried first.
_FIRST_SUBSETS = 2
# The search by single changes ends after this much work without a gain, within these counts of climbs.
_PATIENCE_WORK, _LEAST_PATIENCE, _MOST_PATIENCE = 1e6, 4, 40
_GAIN = 3e-4
# The best roles, one for this many climbs of patience, get a second start with this share of the private power.
_SECOND_TRIES, _SECOND_POWER = 4, 0.15
# A private stream under this share of the strongest has died out.
_NO_STREAM = 1e-4
# Up to this many other common beams are tried beside each leader's private beams.
_OTHER_COMMON_BEAMS = 3


class Roles(NamedTuple):
    """Who decodes the common stream, and who also has a private one. Each is the bytes of a mask."""

    served: bytes
    private: bytes


def search_with_splitting(task: rb.Task, plain_rates: Real, effort: Effort) -> Race:
    """A race whose rough climbs are done. `plain_rates` are those of the best design without a common stream."""
    unit = max(float(plain_rates.mean()), 0.2 * float(task.rate_ceiling().mean()))
    race = Race(Landscape(task, share_unit=unit), effort)
    starts = _SplitStarts(race)
    counted, served = starts.plain.weights > 0, plain_rates > 1e-3 * plain_rates.max()
    audiences = [counted, *([served | required_users(task)] if may_drop(task) and served.any() else [])]
    privates = [served, *starts.likely_private_users()]
    starts.enter([Roles((each | private).tobytes(), private.tobytes()) for each in audiences for private in privates])
    if task.start is not None and task.start.any():
        race.enter(task.at_full_power(task.start)[None], shares=np.where(counted[None], _FIRST_SHARE, 0.0))

    patience = max(_LEAST_PATIENCE, min(_MOST_PATIENCE, int(_PATIENCE_WORK / race.landscape.cost(task.users))))
    required = required_users(task) if may_drop(task) else counted
    _improve(race, starts, counted, required, patience)
    fewest = 1 if task.users > task.dimension else 2  # one private stream is likely only where users are crowded
    best, shared = race.leader.score, [roles for roles in starts.tried if roles.private.count(1) >= fewest]
    if shared:
        starts.enter(
            sorted(shared, key=starts.tried.__getitem__, reverse=True)[: patience // _SECOND_TRIES], again=True
        )
    if race.leader.score > best + _GAIN:
        _improve(race, starts, counted, required, patience)
    return race


def _improve(race: Race, starts: "_SplitStarts", counted: Mask, required: Mask, patience: int) -> None:
    """Try changes to the leader for as long as one gains."""
    best = -np.inf
    while race.leader.score > best + _GAIN:
        best = race.leader.score
        changes = [each for each in _single_changes(race.leader, counted, required) if each not in starts.tried]
        for first in range(0, min(len(changes), patience), _LEAST_PATIENCE):
            starts.enter(changes[first : first + _LEAST_PATIENCE])
            if race.leader.score > best + _GAIN:
                break
        else:
            starts.enter_around(race.leader, patience)


def _private_users(leader: Entrant) -> Mask:
    sent = (np.abs(leader.beams[:, :-1]) ** 2).sum(axis=0)
    return np.asarray(leader.served & (sent > _NO_STREAM * sent.max()))


def _single_changes(leader: Entrant, counted: Mask, required: Mask) -> list[Roles]:
    """One private stream less or more, one user less or more, and one private stream moved; the likeliest first."""
    sent = (np.abs(leader.beams[:, :-1]) ** 2).sum(axis=0)
    served, private = leader.served | required, _private_users(leader)
    flips = np.eye(len(served), dtype=bool)
    drops, adds = [k for k in np.argsort(sent) if private[k]], np.flatnonzero(counted & ~private)
    kinds = [
        [(served, private ^ flips[k]) for k in drops],
        [(served & ~flips[k], private & ~flips[k]) for k in np.argsort(leader.rates) if served[k] and not required[k]],
        [(served | flips[k], private | flips[k]) for k in adds],
        [(served | flips[k], private ^ flips[j] | flips[k]) for j in drops for k in adds],
        [
            ((served & ~flips[j]) | flips[k], private ^ flips[j] | flips[k])
            for j in drops
            if not required[j]
            for k in adds
        ],
    ]
    ranked = sorted(((place, pair) for kind in kinds for place, pair in enumerate(kind)), key=lambda item: item[0])
    pairs = [(served, private), *(pair for _, pair in ranked)]
    return list(dict.fromkeys(Roles(one.tobytes(), other.tobytes()) for one, other in pairs if one.any()))


class _SplitStarts:
    def __init__(self, race: Race) -> None:
        self._race, self._task = race, race.task
        self.plain, self.tried = Starts(race.landscape), dict[Roles, float]()
        leak = float(np.median(self._task.regions.radius**2))
        self._private_power = float(
            np.clip(_FIRST_LEAK * self._task.users / (leak + 1e-300), _LEAST_PRIVATE, _MOST_PRIVATE)
        )
        self._common_beams: dict[bytes, Complex] = {}

    def likely_private_users(self) -> Mask:
        """The common stream evens the rates out, so whatever the utility, the private ones should add up to most."""
        weights, task = self.plain.weights, self._task

        def estimate(masks: Mask) -> tuple[Real, Real]:
            rates = self.plain.estimated_rates(masks, self._private_power)
            return np.log(rates @ weights + 1e-300), rates

        subsets = Subsets(estimate, weights > 0, len(self._race.landscape.model.layout.supports))
        subsets.explore(task.regions.centres[: task.users] * self._private_power**0.5)
        return masks_of(subsets.ranked(_FIRST_SUBSETS))

    def enter(self, roles: list[Roles], *, again: bool = False) -> None:
        """`again` takes roles that were tried, with weaker private streams and the second best common beam."""
        roles = [each for each in dict.fromkeys(roles) if again or each not in self.tried]
        power = self._private_power * (_SECOND_POWER if again else 1)
        served, private = masks_of([each.served for each in roles]), masks_of([each.private for each in roles])
        common = np.array([self._common_beams_for(each.served)[: 1 + again][-1] for each in roles]) * (1 - power) ** 0.5
        beams = np.concatenate([self.plain.beams(private.astype(np.float64), power=power), common[:, :, None]], axis=2)
        self.tried |= dict.fromkeys(roles, -np.inf)
        self.tried |= {roles[entrant.row]: entrant.score for entrant in self._enter(beams, served)}

    def enter_around(self, leader: Entrant, most: int) -> None:
        """The leader with one more private stream, a weak one; and with the common beam at other phases."""
        served, private, (*_, common) = leader.served, _private_users(leader), leader.beams.T
        beams, added, starts = leader.beams[:, :-1] * private, np.flatnonzero(served & ~private)[:most].tolist(), []
        if private.any() and added:
            starts += [np.column_stack([each, common]) for each in with_one_more(self.plain, beams, added)[::2]]
        if served.sum() > 2:
            others = self._common_beams_for(served.tobytes())[1 : 1 + _OTHER_COMMON_BEAMS]
            starts += [np.column_stack([beams, np.linalg.norm(common) * each]) for each in others]
        if starts:
            self._enter(np.array(starts), np.tile(served, (len(starts), 1)))

    def _enter(self, beams: Complex, served: Mask) -> list[Entrant]:
        return self._race.enter(self.plain.fitted(beams), shares=np.where(served, _FIRST_SHARE, 0.0))

    def _common_beams_for(self, served: bytes) -> Complex:
        if served not in self._common_beams:
            self._common_beams[served] = multicast_beams(self._task.regions, np.frombuffer(served, bool))
        return self._common_beams[served]

"""Zero forcing with greedy user selection and water-filling, after Dimić and Sidiropoulos (2005)."""

from typing import ClassVar

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Integer, Real
from robust_bf_plugins.algorithms.linear import BASELINE_FEATURES, DEPENDENT, rate_weights, unit_columns, unused_start
from robust_bf_plugins.algorithms.transmitters import clusters_of, pooled_limits
from robust_bf_plugins.algorithms.water_filling import fill_one_limit, fill_several_limits

_MOST_USERS = 16_384
# On users × users served × dimensions. One transmitter's search takes that many operations, and a network's holds
# as many numbers, since every candidate's beams are needed for their power on each transmitter.
_MOST_WORK = 1 << 28
_MOST_WORK_IN_A_NETWORK = 1 << 23
# A user is added for a relative gain above this, which is beyond the accuracy of the water-filling.
_LEAST_GAIN = 1e-9


@attrs.frozen
class GreedyZeroForcing(rb.Algorithm):
    """Zero forcing with water-filling, adding the user who most raises the estimate's weighted sum rate."""

    handles: ClassVar = BASELINE_FEATURES
    trusts_estimate: ClassVar[bool] = True
    works_in_span: ClassVar[bool] = True

    def decline(self, task: rb.Task) -> str | None:
        most = _MOST_WORK if task.power.transmitter is None else _MOST_WORK_IN_A_NETWORK
        if task.users > _MOST_USERS or task.users * min(task.users, task.dimension) * task.dimension > most:
            return f"it takes at most {_MOST_USERS:,} users, and {most:,} for users × dimensions × the lesser of them."
        return None

    def run(self, task: rb.Task) -> rb.Proposal:
        weights, limits, nulls = rate_weights(task), pooled_limits(task), _Nulls(task)
        reached, powers, history = 0.0, np.zeros(0), []
        while len(nulls.chosen) < task.dimension and len(candidates := nulls.candidates()):
            subsets = np.column_stack([np.tile(nulls.chosen, (len(candidates), 1)), candidates])
            gains = nulls.gains_with(candidates)
            if task.power.transmitter is None:
                filled = fill_one_limit(gains, weights[subsets])
            else:
                usage = limits @ np.abs(nulls.directions_with(candidates)) ** 2
                filled = fill_several_limits(gains, weights[subsets], usage)
            rates = np.log1p(gains * filled) / np.log(2)
            values = (weights[subsets] * rates).sum(axis=1)
            best = int(values.argmax())
            if values[best] <= reached * (1 + _LEAST_GAIN):
                break
            nulls.add(candidates[best])
            reached, powers = values[best], filled[best]
            everyone = np.zeros(task.users)
            everyone[nulls.chosen] = rates[best]
            history.append(task.utility(everyone))
        beams = np.zeros((task.dimension, task.users), np.complex128)
        beams[:, nulls.chosen] = nulls.directions * np.sqrt(powers)
        return rb.Proposal(
            task.at_full_power(beams), iterations=len(history), history=history, notices=unused_start(task)
        )


class _Nulls:
    """The chosen users' unit beams, each on its own transmitters and received by no other chosen user.

    A new user's row has the part a along a beam v, and the part r that no chosen row on v's transmitters spans.
    The beam turns to (|r|² v - a rᴴ) / (|r| √(|r|² + |a|²)), and keeps the share |r|² / (|r|² + |a|²) of its gain.
    """

    def __init__(self, task: rb.Task) -> None:
        clusters, self._cluster_of = clusters_of(task)
        self._channel = task.channel
        self._rests = self._channel * clusters[:, None, :]  # r: (clusters, users, dimension)
        self._lengths = np.linalg.norm(self._rests, axis=2)
        self._rounding = DEPENDENT * self._lengths
        self.chosen: Integer = np.zeros(0, np.int64)
        self.directions: Complex = np.zeros((task.dimension, 0), np.complex128)
        self._gains: Real = np.zeros(0)

    def candidates(self) -> Integer:
        """The users that can be reached without disturbing the chosen ones."""
        return np.flatnonzero(self._lengths[self._cluster_of, np.arange(len(self._channel))])

    def gains_with(self, users: Integer) -> Real:
        """(users, chosen + 1): the power gains of the chosen users and of each of `users`, if that one were added."""
        kept = self._turns(users)[0] ** 2
        return np.column_stack([self._gains * kept, self._lengths[self._cluster_of[users], users] ** 2])

    def directions_with(self, users: Integer) -> Complex:
        """(users, dimension, chosen + 1): their beams likewise. One that can no longer be nulled has no gain."""
        cosine, sine = self._turns(users)
        rests = self._rests[self._cluster_of[self.chosen], users[:, None]].conj()
        lengths = self._lengths[self._cluster_of[self.chosen], users[:, None]]
        turned = cosine[..., None] * self.directions.T - (sine / np.where(lengths > 0, lengths, 1))[..., None] * rests
        turned = np.where(lengths[..., None] > 0, turned, self.directions.T)
        own = unit_columns(self._rests[self._cluster_of[users], users].conj().T).T
        return np.concatenate([turned, own[:, None]], axis=1).swapaxes(1, 2)

    def add(self, user: int) -> None:
        one = np.array([user])
        self._gains, self.directions = self.gains_with(one)[0], self.directions_with(one)[0]
        self.chosen = np.append(self.chosen, user)
        axes = unit_columns(self._rests[:, user].T).T[:, None, :]
        self._rests -= (self._rests @ axes.conj().swapaxes(1, 2)) * axes
        self._rests[:, user] = 0
        self._rests[np.linalg.norm(self._rests, axis=2) <= self._rounding] = 0
        self._lengths = np.linalg.norm(self._rests, axis=2)

    def _turns(self, users: Integer) -> tuple[Real, Complex]:
        """(users, chosen): |r| and a, each over √(|r|² + |a|²)."""
        where = self._cluster_of[self.chosen], users[:, None]
        along, across = self._channel[users] @ self.directions, self._lengths[where]
        unheard = (across == 0) & (np.abs(along) <= self._rounding[where])
        size = np.where(unheard, 1, np.hypot(across, np.abs(along)))
        return np.where(unheard, 1, across / size), along / size

"""The closed-form baselines: equal power on directions that trust the estimate. See docs/cone-methods.md."""

from abc import abstractmethod
from typing import ClassVar

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Real
from robust_bf_plugins.algorithms.receiver_rows import as_design, owners_of_streams, stream_rows
from robust_bf_plugins.algorithms.transmitters import clusters_of, even_split, support_of, with_fair_powers
from robust_bf_plugins.options import positive

# The exact rates take time with the square of the users. The channel and its copies take 256 MiB each.
_MOST_USERS = 16_384
_MOST_ENTRIES = 1 << 24
# Unit rows count as dependent within this distance, where a null would keep under six digits.
DEPENDENT = 1e-10
# The share of a beam's received power that may reach the others: the rounding of an inverse at that distance.
_NULL_DEPTH = 1e-5
_SHORTEST = 1e-300  # a column of zeros stays one

# Scaling the whole design keeps antenna limits and upper limits on received power.
BASELINE_FEATURES = frozenset({rb.Feature.ANTENNA_LIMITS, rb.Feature.NETWORK, rb.Feature.RECEIVED_AT_MOST})
# A design that trusts the estimate is the same under any errors.
BASELINE_FEATURES |= {rb.Feature.AVERAGE, rb.Feature.LINKS}
RADIO_FEATURES = BASELINE_FEATURES | {rb.Feature.RECEIVERS, rb.Feature.SUBCARRIERS}


def unused_start(task: rb.Task) -> tuple[str, ...]:
    """The notices of an algorithm that has no use for a start."""
    return (
        () if task.start is None else ("start was not used: this algorithm builds its design from the channel alone.",)
    )


def unit_columns(beams: Complex) -> Complex:
    scaled: Complex = beams / np.maximum(np.sqrt(np.vecdot(beams.T, beams.T).real), _SHORTEST)
    return scaled


def regularised_inverse(channel: Complex, regularisation: float) -> Complex:
    """Hᴴ (H Hᴴ + regularisation I)⁻¹, through the SVD so that it holds at any rank and SNR."""
    left, values, right = np.linalg.svd(channel, full_matrices=False)
    inverse: Complex = (right.conj().T * (values / (values**2 + regularisation))) @ left.conj().T
    return inverse


def rate_weights(task: rb.Task) -> Real:
    """The utility's weights, the largest being 1. A utility that declares none gets ones."""
    return np.ones(task.users) if task.mean is None else task.mean.weights / task.mean.weights.max()


def maximum_ratio(task: rb.Task, channel: Complex) -> Complex:
    """Each transmitter divides its power equally among its users, along its own part of their rows of `channel`."""
    beams = channel.conj().T * support_of(task)
    if task.power.transmitter_of is None:
        return unit_columns(beams)
    gains = task.power.by_transmitter(np.abs(beams.T) ** 2)
    scales = np.sqrt(even_split(task, gains > 0)) / np.maximum(np.sqrt(gains), _SHORTEST)
    return np.asarray(beams * scales.T[task.power.transmitter_of])


def regularised_zero_forcing(task: rb.Task, channel: Complex, regularisation: float = 1.0) -> Complex:
    """On each user's transmitters, the beam of the best ratio of signal to leakage and noise."""
    if task.power.transmitter is None:
        return unit_columns(regularised_inverse(channel, regularisation * len(channel)))
    powers = even_split(task, task.power.by_transmitter(support_of(task).T.astype(np.float64)) > 0).sum(axis=1)
    directions = np.zeros(channel.shape[::-1], np.complex128)
    clusters, cluster_of = clusters_of(task)
    for index, cluster in enumerate(clusters):
        members = cluster_of == index
        inverse = regularised_inverse(channel[:, cluster], regularisation / powers[members][0])
        directions[np.ix_(cluster, members)] = inverse[:, members]
    return with_fair_powers(task, unit_columns(directions))


def _nulls(task: rb.Task, channel: Complex) -> tuple[Complex, list[int]]:
    """Directions on each stream's transmitters that no other row receives, and the streams that have none."""
    directions, leakage = np.zeros(channel.shape[::-1], np.complex128), np.empty(len(channel))
    clusters, cluster_of = clusters_of(task)
    for index, cluster in enumerate(clusters):
        members, rows = cluster_of == index, unit_columns(channel[:, cluster].T).T
        inverse = np.linalg.pinv(rows, DEPENDENT)[:, members]
        directions[np.ix_(cluster, members)] = inverse * rows[members].any(axis=1)
        # H W is a projection. A row of zeros is sent nothing.
        leakage[members] = rows[members].any(axis=1) - (rows[members] * inverse.T).sum(axis=1).real
    return directions, np.flatnonzero(leakage > _NULL_DEPTH).tolist()


class _Linear(rb.Algorithm):
    """Each subband is designed alone, with an equal share of the power."""

    handles: ClassVar = RADIO_FEATURES
    trusts_estimate: ClassVar[bool] = True

    @abstractmethod
    def _beams(self, task: rb.Task, rows: Complex) -> Complex:
        """A column for each of the streams' `rows`, up to a factor that all subbands share."""

    def decline(self, task: rb.Task) -> str | None:
        rows = sum(task.receive_antennas)
        if rows > _MOST_USERS or rows * task.problem.antennas > _MOST_ENTRIES:
            return f"it takes at most {_MOST_USERS:,} users, and {_MOST_ENTRIES:,} for users × antennas."
        return None

    def run(self, task: rb.Task) -> rb.Proposal:
        beams = np.array([self._beams(task, rows) for rows in stream_rows(task)])
        return rb.Proposal(as_design(task, beams), rb.Status.CLOSED_FORM, notices=unused_start(task))


@attrs.frozen
class MaximumRatio(_Linear):
    """Maximum-ratio transmission with equal powers."""

    def _beams(self, task: rb.Task, rows: Complex) -> Complex:
        return maximum_ratio(task, rows)


@attrs.frozen
class ZeroForcing(_Linear):
    """Zero forcing with equal powers."""

    def decline(self, task: rb.Task) -> str | None:
        if reason := super().decline(task):
            return reason
        for rows in stream_rows(task):
            if task.power.transmitter is None:
                rank = np.count_nonzero(np.linalg.svdvals(unit_columns(rows.T)) > DEPENDENT)
                count = np.count_nonzero(rows.any(axis=1))
                if rank < count:
                    what = "users" if len(rows) == task.users else "streams"
                    return f"it needs independent rows, but {count} {what} span {rank} dimensions. Use 'rzf'."
            elif crowded := _nulls(task, rows)[1]:
                user = task.served[owners_of_streams(task)[crowded[0]]]
                return f"the transmitters of user {user} cannot null all the other users. Use 'rzf'."
        return None

    def _beams(self, task: rb.Task, rows: Complex) -> Complex:
        if task.power.transmitter is None and rows.any(axis=1).all():
            return unit_columns(regularised_inverse(unit_columns(rows.T).T, 0.0))
        return with_fair_powers(task, unit_columns(_nulls(task, rows)[0]))


@attrs.frozen
class RegularisedZeroForcing(_Linear):
    """Zero forcing with equal powers, regularised by regularisation × users × noise / power."""

    regularisation: float = positive(1.0)

    def _beams(self, task: rb.Task, rows: Complex) -> Complex:
        return regularised_zero_forcing(task, rows, self.regularisation)

"""An example plugin. docs/plugins.md walks through it."""

from collections.abc import Mapping

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Real, number, whole_number


class SquareRoot(rb.Utility):
    """The sum of the rates' square roots: fairer than their sum."""

    def value(self, rates: Real) -> float:
        return float(np.sqrt(rates).sum())


class BestUser(rb.Algorithm):
    """All the power to the one user who is worth most."""

    works_in_span = True

    def run(self, task: rb.Task) -> rb.Proposal:
        matched = task.channel.conj().T
        designs = [task.at_full_power(matched * alone) for alone in np.eye(task.users)]
        best = max(designs, key=lambda beams: task.utility(task.rates(beams)))
        return rb.Proposal(best, rb.Status.CLOSED_FORM)


class GroupSplitting(rb.Scheme):
    """Rate splitting with a common stream for each group. groups has each user's; by default neighbours pair up."""

    def __init__(self, groups: list[int] | None = None) -> None:
        self.groups = groups if groups is None else [whole_number("A group", each, least=0) for each in groups]

    def table(self, channel: Complex) -> rb.Table:
        users = channel.shape[-2]
        groups = self.groups or [user // 2 for user in range(users)]
        if len(groups) != users:
            raise rb.InputError(f"groups has {len(groups)} entries, but there are {users} users. Give each its group.")
        decodings, credits = [], [rb.Credit(user, [user]) for user in range(users)]
        for common, group in enumerate(sorted(set(groups)), start=users):  # the common streams follow the private ones
            members = [user for user in range(users) if groups[user] == group]
            credits.append(rb.Credit(common, members, shared=True))
            for user in members:
                decodings += [rb.Decoding(user, common), rb.Decoding(user, user, after=[common])]
        return rb.Table(len(credits), decodings, credits)


class MovableAntennas(rb.Hardware):
    """A linear array whose antennas, half a wavelength apart, can each slide by up to reach wavelengths.

    The problem's channel is the one at rest. It is taken as a sum of as many plane waves as there are antennas, whose
    sines are evenly spaced, and that gives the channel at any other position.
    """

    def __init__(self, reach: float = 0.2) -> None:
        self.reach = number("reach", reach)

    def settings(self, channel: Complex) -> dict[str, rb.Setting]:
        rest = np.arange(channel.shape[-1]) / 2
        return {"positions": rb.Setting(rest.shape, low=rest - self.reach, high=rest + self.reach)}

    def channel(self, channel: Complex, settings: Mapping[str, Real]) -> Complex:
        amplitudes, wavenumbers = self._waves(channel)
        return np.asarray(amplitudes @ np.exp(1j * np.outer(wavenumbers, settings["positions"])))

    def channel_slopes(self, channel: Complex, settings: Mapping[str, Real], by_channel: Complex) -> dict[str, Real]:
        amplitudes, wavenumbers = self._waves(channel)
        by_position = (amplitudes * 1j * wavenumbers) @ np.exp(1j * np.outer(wavenumbers, settings["positions"]))
        return {"positions": (by_channel.conj() * by_position).real.reshape(-1, channel.shape[-1]).sum(axis=0)}

    def _waves(self, channel: Complex) -> tuple[Complex, Real]:
        """Each row's waves: their amplitudes, and their radians for each wavelength along the array."""
        antennas = channel.shape[-1]
        return np.fft.fft(channel) / antennas, np.asarray(4 * np.pi * np.fft.fftfreq(antennas), np.float64)


@rb.hookimpl
def robust_bf_schemes() -> dict[str, type[rb.Scheme]]:
    return {"group-splitting": GroupSplitting}


@rb.hookimpl
def robust_bf_hardware() -> dict[str, type[rb.Hardware]]:
    return {"movable-antennas": MovableAntennas}


@rb.hookimpl
def robust_bf_utilities() -> dict[str, type[rb.Utility]]:
    return {"square-root": SquareRoot}


@rb.hookimpl
def robust_bf_algorithms() -> dict[str, type[rb.Algorithm]]:
    return {"best-user": BestUser}

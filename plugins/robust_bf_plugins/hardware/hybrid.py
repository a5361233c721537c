"""A few radio chains behind phase shifters."""

from collections.abc import Mapping

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Mask, Real, whole_number
from robust_bf_plugins.options import bits_option


def _chains(value: int) -> int:
    return whole_number("chains", value)


def _connected(value: str) -> str:
    if value not in ("full", "partial"):
        raise rb.InputError(f'connected is {value!r}. Give "full" or "partial".')
    return value


@attrs.frozen
class Hybrid(rb.Hardware):
    """Beams are an analog matrix of phase shifters times a digital precoder on chains radio chains.

    Args:
        chains: how many.
        connected: "full" wires every chain to every antenna, and "partial" each to a block of consecutive ones.
        bits: phases lie on 2^bits levels. None is continuous.
    """

    chains: int = attrs.field(converter=_chains)
    connected: str = attrs.field(default="full", converter=_connected)
    bits: int | None = bits_option()

    def settings(self, channel: Complex) -> dict[str, rb.Setting]:
        antennas = channel.shape[-1]
        if self.chains > antennas:
            raise rb.InputError(
                f"chains is {self.chains}, but the channel has shape {channel.shape}, with {antennas} antennas. "
                "Give at most a chain for each antenna."
            )
        # Orthogonal beams, spread evenly over the angles of a linear array.
        directions = np.arange(self.chains) * antennas // self.chains
        initial = 2 * np.pi * np.outer(np.arange(antennas), directions) / antennas
        shape, wiring = initial.shape, self._wiring(antennas)
        return {"analog": rb.Setting(shape, bits=self.bits, wiring=wiring, phasors=True, initial=initial)}

    def analog(self, settings: Mapping[str, Real]) -> Complex:
        phasors, wiring = np.exp(1j * settings["analog"]), self._wiring(len(settings["analog"]))
        return np.asarray(phasors if wiring is None else phasors * wiring)

    def analog_slopes(self, settings: Mapping[str, Real], by_analog: Complex) -> dict[str, Real]:
        return {"analog": (by_analog * self.analog(settings).conj()).imag}

    def settings_for(self, beams: Complex) -> dict[str, Real]:
        """Each chain takes the phases of a beam. Any beam is the sum of two chains, so spare ones make some exact."""
        left, values, _ = np.linalg.svd(beams, full_matrices=False)
        rank = max(1, int(np.count_nonzero(values > 1e-6 * values[0])))
        powers = np.linalg.norm(beams, axis=0)
        is_basis = np.count_nonzero(powers > 1e-6 * values[0]) == rank <= self.chains
        columns = beams[:, np.argsort(-powers)[:rank]] if is_basis else left[:, : min(rank, self.chains)]
        turn, which = np.divmod(np.arange(self.chains), columns.shape[1])
        phases = np.angle(columns)[:, which]
        if self.connected == "full":
            sizes = np.abs(columns) / (np.abs(columns).max(axis=0) + 1e-300)
            is_split = (which + columns.shape[1] < self.chains) & (turn < 2)
            phases += is_split * (-1) ** turn * np.arccos(sizes)[:, which]
            phases = np.where(turn < 2, phases, np.asarray(self.settings(beams.T)["analog"].initial))
        return {"analog": phases}

    def _wiring(self, antennas: int) -> Mask | None:
        """Where the chains do not divide the antennas, blocks differ by one antenna."""
        if self.connected == "full":
            return None
        return np.asarray(np.arange(antennas)[:, None] * self.chains // antennas == np.arange(self.chains))

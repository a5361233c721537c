"""The gains of a whitened uplink in a box of rates.

User k's gain xₖ(q) is its SINR for each unit of its own power, with the best receiver at the others' powers q. A design
with the SINRs τ has powers q that sum to at most 1, at which qₖ = τₖ / (xₖ(q) + εₖ (1 + τₖ)). ε is the own error.
"""

from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf_plugins.algorithms.brb.priced.cells import Cells, adjoint, squared
from robust_bf_plugins.algorithms.brb.priced.errors import Whitened

# A solve errs as if the noise were off by a few units of rounding of all that is received, for each term of a sum.
_ROUNDING = 64 * 2.0**-53
# The beams that bound the gains from below are made for this many times an even share of the power from each user.
_FEARED_POWER = 4.0


class Reception(NamedTuple):
    """The best receivers at some powers.

    Attributes:
        gains: (boxes, users).
        beams: (boxes, cells, n, seats), scaled so that each one's amplitude from its own user is its gain.
        leaks: (boxes, cells, users, seats), their amplitudes from the other users.
    """

    gains: Real
    beams: Complex
    leaks: Complex


class Gains:
    """What holds for all designs with rates in `boxes` (boxes, 2, users). `guess` is near the least powers.

    Attributes:
        least_powers: (boxes, users).
        least, most: (boxes, users), the range of each gain.
        rounding: (boxes,), the share by which a gain may be off.
        strengths: (boxes, cells, users), each channel's squared norm once the least powers count as noise.
    """

    def __init__(self, cells: Cells, uplink: Whitened, boxes: Real, guess: Real) -> None:
        self._cells, self._channels, self.own_error = cells, uplink.channels, uplink.own_error
        self._own = adjoint(cells.seated(cells.own(self._channels)))
        norms, (_, _, users, dimension) = squared(self._channels).sum(axis=3), self._channels.shape
        self.rounding: Real = _ROUNDING * (users + dimension) * (users + norms.max(axis=(1, 2)))
        wider, (low, high) = 1 + self.rounding[:, None], np.expm1(boxes).swapaxes(0, 1)

        # The powers needed rise with the others' powers, and are concave in them. So powers that need no less than
        # themselves lie under those of every design, and a share of any guess is such.
        alone = self.powers_for(low, cells.own(norms) * wider)
        rise = self.powers_for(low, self.at(guess[:, None]).gains * wider) - alone
        share = (alone / np.maximum(guess - rise, alone + 1e-300) + (guess == 0)).min(axis=1, keepdims=True)
        self.least_powers: Real = alone + np.minimum(share, 1) * rise
        self._filters = np.linalg.solve(self._received(self.least_powers[:, None]), adjoint(self._channels))
        self._gram = self._channels @ self._filters
        self.strengths: Real = np.einsum("bckk->bck", self._gram).real + 1e-100
        self._mean_squared_errors = 1 - self.least_powers * cells.own(self.strengths)
        self.most: Real = cells.own(self.strengths) / self._mean_squared_errors * wider

        least = self._least_of_fixed_beams(self.least_powers + _FEARED_POWER / users) / wider
        most_powers = np.minimum(self.powers_for(high, least), 1)
        self.least: Real = np.minimum(np.maximum(least, self.at(most_powers[:, None]).gains / wider), self.most)

    def powers_for(self, sinr: Real, gains: Real) -> Real:
        return sinr / (gains + self.own_error * (1 + sinr) + 1e-300)

    def at(self, powers: Real) -> Reception:
        """`powers` are (boxes, cells or 1, users): each cell may assume its own."""
        cells, users = self._cells, np.arange(len(self._cells.cell))
        beams = np.linalg.solve(self._received(powers), self._own)
        leaks = self._channels @ beams
        signals = leaks[:, cells.cell, users, cells.seat].real
        leaks[:, cells.cell, users, cells.seat] = 0
        scales = 1 / (1 - cells.own(np.broadcast_to(powers, leaks.shape[:3])) * signals)
        by_seat = cells.seated(scales)[:, :, None]
        return Reception(signals * scales, beams * by_seat, leaks * by_seat)

    def stiffness(self, leaks: Complex, powers: Real) -> Real:
        """(boxes, cells, users): a diagonal above the quadratic form by which the noise takes over users' leaks.

        `leaks` are scaled by the roots of the gains' prices. The diagonal is tightest for the users whose
        `powers` leak most.
        """
        cells, users = self._cells, np.arange(leaks.shape[2])
        # A user's own least power is no noise to it, which adds a term of rank one for each user.
        own_rows = cells.own(self._gram) * np.sqrt(self.least_powers / self._mean_squared_errors)[:, :, None]
        own = leaks * cells.seated(own_rows).swapaxes(2, 3)
        form = (self._gram * (leaks.conj() @ leaks.swapaxes(2, 3)) + own @ adjoint(own)).real
        diagonal = form[:, :, users, users] + 1e-100 * self.strengths
        form[:, :, users, users] = 0
        # Gershgorin's discs give the shape of what is added, and an eigenvalue its size.
        weights = (diagonal * powers**2) ** 0.25
        scales = (weights / (weights.max(axis=2, keepdims=True) + 1e-300) + 0.05) / np.sqrt(diagonal)
        discs = (np.abs(form) @ scales[..., None])[..., 0] / scales + 1e-9 * diagonal
        roots = 1 / np.sqrt(discs)
        size = np.linalg.eigvalsh(np.nan_to_num(form * roots[..., None] * roots[:, :, None]))[..., -1:]
        return np.asarray((diagonal + (size + 1e-12) * discs) * (1 + self.rounding[:, None, None]))

    def slopes(self, found: Reception, powers: Real, prices: Real, spread: Real) -> tuple[Complex, Complex]:
        """The slopes of `prices` @ gains + `spread` @ strengths, as `Whitened.tighter` takes them."""
        cells, users = self._cells, np.arange(len(self._cells.cell))
        beams = adjoint(found.beams * cells.seated(prices)[:, :, None])
        filters = adjoint(self._filters * spread[:, :, None])
        amplitudes = -powers[..., None] * found.leaks
        amplitudes[:, cells.cell, users, cells.seat] = 1
        pull = amplitudes @ beams + filters - self.least_powers[:, None, :, None] * (self._gram @ filters)
        return found.beams @ beams + self._filters @ filters, pull

    def _least_of_fixed_beams(self, powers: Real) -> Real:
        """The gains of the beams for `powers`, if all power above the least goes to the user that each hears most."""
        gains, beams, leaks = self.at(powers[:, None])
        leaked, spare = squared(leaks), np.maximum(1 - self.least_powers.sum(axis=1), 0)[:, None, None]
        heard = squared(beams).sum(axis=2) + np.einsum("bl,bcls->bcs", self.least_powers, leaked)
        return np.asarray(
            gains**2 / (heard + spare * leaked.max(axis=2) + 1e-300)[:, self._cells.cell, self._cells.seat]
        )

    def _received(self, powers: Real) -> Complex:
        return np.eye(self._channels.shape[3]) + (adjoint(self._channels) * powers[:, :, None]) @ self._channels

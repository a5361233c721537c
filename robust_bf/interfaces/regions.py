"""The channels that each user may truly have, and the SINRs that a design guarantees on them."""

from collections.abc import Callable

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.interfaces import designs
from robust_bf.interfaces.decoding import Geometry, decode_as_heard
from robust_bf.interfaces.decoding.hearing import common_hearing, plain_hearing
from robust_bf.interfaces.decoding.one_row import least_sinr
from robust_bf.interfaces.decoding.quantiles import own_quantiles


@attrs.frozen(eq=False, slots=False)
class Regions(Geometry):
    """An error model placed on a channel: a list of ellipsoids, the same number for every user.

    User `owner[i]` may have any row `centres[i] + radius[i] * u @ axes[i]` with |u| ≤ 1. The base class describes
    every field, and how Gaussian errors and a ball for each link are stated.
    """

    def guaranteed_sinr(self, streams: Complex, noise: Real) -> tuple[Real, Complex | None]:
        """Each user's SINR for `streams` (antennas, users × rank), and the channel (users, antennas) that gives it.

        The channel is None where no one channel gives the SINR, as for a quantile or for that of a mean rate.
        """
        rank = streams.shape[1] // len(noise)
        if self.outage is None and not self.average and self.link_radius is None:  # every solve comes by here
            return least_sinr(self, streams, noise, self.owner, rank)
        decoded = decode_as_heard(self, streams, noise, plain_hearing(len(noise), rank))
        return decoded.sinr, None if decoded.channels is None else np.concatenate(decoded.channels)

    def sinr_with_gradient(self, beams: Complex, noise: Real) -> tuple[Real, Callable[[Real], Complex]]:
        """Each user's guaranteed SINR for `beams` (antennas, users), and a function for its gradients.

        That function takes weights (users,) and returns the gradient of Σ weights × SINR by the beams, as
        d/dRe + 1j d/dIm. Where several errors are the worst, as at a null, each SINR gives a supergradient.
        """
        if self.outage is not None:  # every step of a climb on outage rates comes by here
            return own_quantiles(self, beams, noise)
        decoded = decode_as_heard(self, beams, noise, plain_hearing(len(noise), 1), slopes=True)
        by_rate = (1 + decoded.sinr) * np.log(2)
        return decoded.sinr, lambda weights: decoded.pull_back(weights * by_rate)[0]

    def common_sinr(self, streams: Complex, common_beam: Complex, noise: Real) -> Real:
        """The least SINR at which each user receives `common_beam` (antennas,) beside all of `streams`."""
        hearing = common_hearing(len(noise), streams.shape[1] + 1)
        return decode_as_heard(self, designs.with_common(streams, common_beam), noise, hearing).sinr

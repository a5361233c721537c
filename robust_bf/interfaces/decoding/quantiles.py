"""The rate that a decoding misses with a given probability, under Gaussian errors."""

from collections.abc import Callable

import numpy as np

from robust_bf import kernels
from robust_bf.arrays import Complex, Integer, Real
from robust_bf.interfaces import designs
from robust_bf.interfaces.decoding.decoded import Decoded, RateKind, rate_by_sinr
from robust_bf.interfaces.decoding.geometry import Geometry
from robust_bf.interfaces.decoding.hearing import Hearing


def quantiles(regions: Geometry, beams: Complex, noise: Real, hearing: Hearing, slopes: bool) -> Decoded:
    sinr, found = np.empty(len(hearing.users)), []
    for group in hearing.groups:
        theirs, heard = group.of(regions), beams.take(group.columns, axis=1)
        sinr[group.members], by_nominal, by_response = _of_group(
            theirs, heard, noise[group.users], group.own, hearing.rank, slopes
        )
        found.append((group, theirs, by_nominal, by_response))

    def pull_back(weights: Real) -> tuple[Complex, Complex]:
        weights = weights * rate_by_sinr(sinr)
        by_beams, by_amplitudes = np.zeros_like(beams), np.zeros((len(sinr), beams.shape[1]), np.complex128)
        for group, theirs, by_nominal, by_response in found:
            weight = weights[group.members, None]
            by_amplitudes[group.members[:, None], group.columns] = weight * by_nominal
            by_beams[:, group.columns] += theirs.slope_by_streams(weight[:, None] * by_response)
        by_amplitudes = hearing.by_user(by_amplitudes, len(noise))
        return by_beams + regions.centres.conj().T @ by_amplitudes, by_amplitudes @ beams.conj().T

    return Decoded(RateKind.QUANTILE, designs.rates_of(sinr), sinr, None, pull_back)


def own_quantiles(regions: Geometry, beams: Complex, noise: Real) -> tuple[Real, Callable[[Real], Complex]]:
    """The SINRs where each user decodes its own beam and hears all, and the gradient of their weighted sum."""
    sinr, by_nominal, by_response = _of_group(regions, beams, noise, regions.owner, 1, True)

    def by_beams(weights: Real) -> Complex:
        weight = weights[:, None]
        by_errors = regions.slope_by_streams(weight[:, None] * by_response)
        return np.asarray(regions.centres.conj().T @ (weight * by_nominal) + by_errors)

    return sinr, by_beams


def _of_group(
    regions: Geometry, streams: Complex, noise: Real, own: Integer, rank: int, slopes: bool
) -> tuple[Real, Complex, Complex]:
    assert regions.outage is not None
    found = [
        kernels.outage.quantiles(
            regions.centres[rows] @ streams,
            regions.radius[rows],
            np.array(regions.response(streams, rows), order="C"),  # one layout, so that Numba compiles once
            noise[rows] ** -0.5,
            regions.outage[rows],
            own[rows],
            rank,
            slopes,
        )
        for rows in designs.row_blocks(len(noise), streams.shape[1] if regions.are_balls else streams.size)
    ]
    sinr, by_nominal, by_response = found[0] if len(found) == 1 else map(np.concatenate, zip(*found, strict=True))
    return sinr, by_nominal, by_response

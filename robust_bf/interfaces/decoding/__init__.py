"""The rate of one decoding: a receiver decodes one stream while it hears some others. docs/decodings.md derives them.

| file | what it holds |
| --- | --- |
| `geometry`, `hearing`, `decoded` | where the channels lie, who hears what, and the answer |
| `one_row`, `several_rows` | exact worst cases of receivers with one antenna and with several |
| `eavesdropping` | exact best cases |
| `links`, `joint_links` | worst cases with a ball for each link, and the guarantee under joint transmission |
| `quantiles`, `averages` | rates under Gaussian errors |
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.errors import DeclinedError
from robust_bf.interfaces.decoding import averages, eavesdropping, joint_links, links, one_row, quantiles, several_rows
from robust_bf.interfaces.decoding.decoded import Decoded, RateKind, sinr_of
from robust_bf.interfaces.decoding.geometry import Geometry
from robust_bf.interfaces.decoding.hearing import DecodingLike, Hearing, by_factors, hearing_of

__all__ = ["Decoded", "Geometry", "RateKind", "decode", "decode_as_heard", "decode_batch", "leak"]


def decode(
    regions: Geometry,
    beams: Complex,
    noise: Real,
    decodings: Sequence[DecodingLike],
    receive_antennas: Sequence[int] | None = None,
    slopes: bool = False,
    *,
    rank: int = 1,
) -> Decoded:
    """The rate of each decoding, of the kind that `regions` call for.

    Args:
        regions: the users' channels. With several `receive_antennas`, a ball for each row, with its block's radius.
        beams: (antennas, streams × rank).
        noise: (users,).
        decodings: who decodes which stream, and after which.
        receive_antennas: each user's number of rows. None is one each.
        slopes: whether `pull_back` will be called.
        rank: a stream is this many neighbouring columns, the factors of its covariance.

    Raises:
        DeclinedError: several receive antennas meet errors that are not balls, or a rank above one.
    """
    hearing = hearing_of(tuple(decodings), beams.shape[1] // rank, rank)
    if receive_antennas is None or max(receive_antennas) == 1:
        return decode_as_heard(regions, beams, noise, hearing, slopes)
    one_ball = regions.is_one_ball_each and regions.link_radius is None
    if rank > 1 or regions.are_gaussian or not one_ball:
        raise DeclinedError("Several receive antennas need beams, not covariances, and one sphere for each user.")
    return several_rows.worst_cases(regions, beams, noise, hearing, np.array(receive_antennas))


def decode_as_heard(regions: Geometry, beams: Complex, noise: Real, hearing: Hearing, slopes: bool = False) -> Decoded:
    """`decode` for receivers with one antenna."""
    if regions.outage is not None:
        return quantiles.quantiles(regions, beams, noise, hearing, slopes)
    if not regions.average and regions.link_radius is None:
        return one_row.worst_cases(regions, beams, noise, hearing)
    if not regions.average and links.are_separate(regions, beams, hearing.rank):
        return links.worst_cases(regions, beams, noise, hearing)
    if hearing.rank > 1:
        return _summed_over_factors(decode_as_heard(regions, beams, noise, by_factors(hearing), slopes), hearing.rank)
    if not regions.average:
        return joint_links.guarantees(regions, beams, noise, hearing)
    rates, pull_back = averages.mean_rates([regions], beams[None], noise, hearing, slopes)

    def slopes_of(weights: Real) -> tuple[Complex, Complex]:
        by_beams, by_nominal = pull_back(weights[None])
        return by_beams[0], hearing.by_user(by_nominal[0], len(noise)) @ beams.conj().T

    return Decoded(RateKind.AVERAGE, rates[0], sinr_of(rates[0]), None, slopes_of)


def decode_batch(
    carriers: Sequence[Geometry], beams: Complex, noise: Real, decodings: Sequence[DecodingLike]
) -> tuple[Real, Callable[[Real], Complex]]:
    """The rates (designs, carriers, decodings) of `beams` (designs, carriers, antennas, streams), and their slopes.

    The function takes a weight for each rate, and returns the weighted sum's gradient by the beams.
    """
    hearing = hearing_of(tuple(decodings), beams.shape[-1], 1)
    if carriers[0].average:
        rates, pull_back = averages.mean_rates(carriers, beams, noise, hearing, slopes=True)
        return rates, lambda weights: pull_back(weights)[0]
    found = [
        decode_as_heard(regions, part, noise, hearing, slopes=True)
        for design in beams
        for regions, part in zip(carriers, design, strict=True)
    ]

    def slopes_of(weights: Real) -> Complex:
        rows = weights.reshape(len(found), -1)
        return np.reshape([each.pull_back(row)[0] for each, row in zip(found, rows, strict=True)], beams.shape)

    return np.reshape([each.rates for each in found], (*beams.shape[:2], -1)), slopes_of


def leak(regions: Geometry, beams: Complex, noise: Real, streams: Sequence[int], slopes: bool = False) -> Decoded:
    """The best rate at which each eavesdropper could decode each of `streams`, while it hears all the others.

    The entries run eavesdropper by eavesdropper. `slopes` costs nothing here, and is taken to match `decode`.

    Raises:
        DeclinedError: the errors are not a union of ellipsoids.
    """
    if regions.are_gaussian or regions.link_radius is not None:
        raise DeclinedError("An eavesdropper's best case needs a union of ellipsoids as its errors, such as a sphere.")
    return eavesdropping.best_cases(regions, beams, noise, _overheard(regions.users, tuple(streams), beams.shape[1]))


@functools.lru_cache(maxsize=16)
def _overheard(listeners: int, streams: tuple[int, ...], count: int) -> Hearing:
    users, own = np.repeat(np.arange(listeners), len(streams)), np.tile(np.array(streams, np.int64), listeners)
    return Hearing(users, own, np.ones((len(users), count), np.bool_))


def _summed_over_factors(decoded: Decoded, rank: int) -> Decoded:
    """On every channel, a covariance's rate is the sum of its factors', decoded in turn. Means and guarantees add."""
    rates = decoded.rates.reshape(-1, rank).sum(axis=1)
    return Decoded(decoded.kind, rates, sinr_of(rates), None, lambda weights: decoded.pull_back(weights.repeat(rank)))

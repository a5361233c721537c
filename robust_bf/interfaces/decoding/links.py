"""The exact worst case with a ball on each link, where every stream leaves from one transmitter.

The other transmitters' links then only add interference, each as much as its own ball allows.
"""

import numpy as np

from robust_bf import kernels
from robust_bf.arrays import Complex, Mask, Real
from robust_bf.interfaces.decoding.decoded import Decoded, RateKind, on_channels
from robust_bf.interfaces.decoding.geometry import Geometry
from robust_bf.interfaces.decoding.hearing import Group, Hearing
from robust_bf.interfaces.decoding.one_row import least_sinr


def antennas_of_links(regions: Geometry) -> Mask:
    """(transmitters, antennas)."""
    assert regions.link_radius is not None
    antennas: Mask = np.arange(regions.link_radius.shape[1])[:, None] == regions.link_of
    return antennas


def are_separate(regions: Geometry, beams: Complex, rank: int) -> bool:
    """Whether no stream is sent by two transmitters."""
    return bool(_senders(regions, beams, rank).sum(axis=0).max() <= 1)


def worst_cases(regions: Geometry, beams: Complex, noise: Real, hearing: Hearing) -> Decoded:
    sinr, channels = np.zeros(len(hearing.users)), np.empty((len(hearing.users), len(beams)), np.complex128)
    for group in hearing.groups:
        found = _of_group(group.of(regions), beams.take(group.columns, axis=1), noise[group.users], group, hearing.rank)
        sinr[group.members], channels[group.members] = found
    return on_channels(RateKind.WORST_CASE, sinr, channels, beams, noise, hearing)


def _senders(regions: Geometry, beams: Complex, rank: int) -> Mask:
    """(transmitters, streams)."""
    senders: Mask = antennas_of_links(regions) @ beams.reshape(len(beams), -1, rank).any(axis=2)
    return senders


def _of_group(regions: Geometry, beams: Complex, noise: Real, group: Group, rank: int) -> tuple[Real, Complex]:
    assert regions.link_radius is not None
    senders, links = _senders(regions, beams, rank), antennas_of_links(regions)
    sinr, channels, disturbance = np.zeros(len(noise)), regions.centres.copy(), noise.copy()
    served = []
    for link in np.flatnonzero(senders.any(axis=1)):
        antennas, radius, is_home = np.flatnonzero(links[link]), regions.link_radius[:, link], senders[link, group.own]
        sent = beams[np.ix_(antennas, senders[link].repeat(rank))]
        away = np.ix_(~is_home, antennas)
        channels[away] = _loudest_rows(channels[away], radius[~is_home], sent)
        disturbance[~is_home] += (np.abs(channels[away] @ sent) ** 2).sum(axis=1)
        if is_home.any():
            own = (senders[link].cumsum() - 1)[group.own[is_home]]
            served.append((is_home, np.ix_(is_home, antennas), radius[is_home], np.ascontiguousarray(sent), own))
    for is_home, home, radius, sent, own in served:
        balls = Geometry(channels[home], radius, np.arange(len(own)))
        sinr[is_home], channels[home] = least_sinr(balls, sent, disturbance[is_home], own, rank)
    return sinr, channels


def _loudest_rows(centres: Complex, radius: Real, sent: Complex) -> Complex:
    """Within `radius` of each of the `centres`, the row that receives the most power."""
    axes, lengths, _ = np.linalg.svd(sent, full_matrices=False)
    axes, curvature = axes[:, ::-1], (lengths[::-1] / lengths[0]) ** 2
    rows = centres.copy()
    for row, size, pull in zip(rows, radius, centres @ axes * curvature, strict=True):
        if size > 0:
            row += size * axes.conj() @ kernels.worst_case.ball_maximiser(curvature, pull / size)
    return rows

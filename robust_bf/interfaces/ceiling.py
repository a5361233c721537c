"""Rates that no design exceeds."""

import numpy as np

from robust_bf.arrays import Mask, Real
from robust_bf.interfaces import designs
from robust_bf.interfaces.power import PowerLimits
from robust_bf.interfaces.regions import Regions


def ceiling_by_row(regions: Regions, power: PowerLimits, support: Mask | None, in_blocks: bool = False) -> Real:
    """For each row of the channel, the rate of one stream with all the power of the antennas in its `support`.

    `in_blocks`: a radius is that of several rows together, so it cannot be taken off each.
    """
    centres = regions.centres if support is None else regions.centres * support.T[regions.owner]
    amplitude = power.strongest_amplitude(centres)
    if regions.outage is not None:
        # By Markov's inequality, the error's share of the signal passes this with a probability under 1 - outage.
        amplitude = amplitude + regions.radius / np.sqrt(1 - regions.outage)
    elif regions.average:  # by Jensen's inequality
        amplitude = np.hypot(amplitude, regions.radius)
    elif regions.are_balls and regions.link_radius is None and not in_blocks:
        # One of the errors shortens the row by the radius.
        amplitude = amplitude * np.maximum(1 - regions.radius / (np.linalg.norm(centres, axis=1) + 1e-200), 0)
    return designs.rates_of(amplitude.reshape(-1, regions.users).min(axis=0) ** 2)

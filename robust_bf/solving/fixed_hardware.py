"""Hardware at given settings, which leaves an ordinary problem that any algorithm can take."""

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.interfaces.extension import Extension
from robust_bf.interfaces.limit import PlacedLimit
from robust_bf.interfaces.power import PowerLimits
from robust_bf.interfaces.regions import Regions
from robust_bf.model.problem import restated
from robust_bf.solving.assignment import Request

# Directions in which the analog matrix is weaker than this share of its strongest are rounding.
_RANK_ROUNDING = 1e-7
# The total is cut by this share, since beams that are brought back to the antennas are rounded once more.
_POWER_MARGIN = 1e-13


def with_fixed_hardware(request: Request, settings: Real) -> tuple[Request, Complex | None]:
    """The request for a problem without hardware, and the matrix that brings its beams to the antennas, if any."""
    problem, placed, start = request.problem, request.problem.placed, request.start
    if placed.extension is None or placed.extension.hardware is None:
        return request, None
    analog, basis = placed.extension.hardware.analog(settings), None
    extension = attrs.evolve(placed.extension.at(settings), hardware=None, settings=None)
    if analog is not None:
        left, strengths, _ = np.linalg.svd(analog, full_matrices=False)
        basis = left[:, : max(1, np.count_nonzero(strengths > _RANK_ROUNDING * strengths[0]))]
        if placed.power.antenna is not None:
            extension = _with_antenna_limits(extension, placed.power.antenna)
        extension, start = extension.within(basis), None if start is None else basis.conj().T @ start
        placed = attrs.evolve(placed, power=PowerLimits(placed.power.total * (1 - _POWER_MARGIN), basis.shape[1]))
    fixed = restated(problem, channel=extension.channel, hardware=None, placed=placed.with_extension(extension))
    return request._replace(problem=fixed, start=start), basis


def _with_antenna_limits(extension: Extension, levels: Real) -> Extension:
    """Behind an analog matrix, what an antenna sends is what a row of the identity receives."""
    rows = np.eye(len(levels), dtype=np.complex128)
    limits = tuple(
        PlacedLimit(Regions(row[None], np.zeros(1), np.arange(1)), level, False)
        for row, level in zip(rows, levels.tolist(), strict=True)
    )
    carriers = tuple(attrs.evolve(each, limits=each.limits + limits) for each in extension.carriers)
    return attrs.evolve(extension, carriers=carriers)

"""The unit beam whose least margin, |row · beam| - radius, is greatest.

At a level t, the shortest beam with |row · beam| ≥ t + radius is Σ pulls × rowᴴ. A sweep sets each pull in turn as in
Hildreth's method, at the phase that its row then receives. Newton's method moves t so that the beam has length 1.
"""

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.compiled import in_place, long_kernel
from robust_bf_plugins.algorithms.ascent.tables.settings import OWN_PULL
from robust_bf_plugins.kernels.linalg import dot, square, squared_length, times


@in_place
def _sweep(rows: Complex, gains: Real, radius: Real, level: float, pulls: Complex, beam: Complex) -> float:
    """Returns the next level."""
    total = 0.0
    for k in range(len(rows)):
        row = rows[k]
        others = dot(row, beam) - times(gains[k], pulls[k])
        towards = others + times(OWN_PULL * gains[k], pulls[k])
        size = np.sqrt(square(towards))
        phase = times(1 / size, towards) if size > 0 else 1 + 0j
        pull = max(level + radius[k] - (others * phase.conjugate()).real, 0.0) / gains[k]
        change, pulls[k], total = times(pull, phase) - pulls[k], times(pull, phase), total + pull
        for j in range(len(beam) if change != 0 else 0):
            beam[j] += change * row[j].conjugate()
    length = np.sqrt(squared_length(beam))
    return level + 0.5 * min(max((1 - length) * length / (total + 1e-300), -level), level)


@long_kernel
def sweep_beams(
    rows: Complex, gains: Real, radius: Real, levels: Real, pulls: Complex, beams: Complex, margins: Real, sweeps: int
) -> None:
    """Take each start further, and fill its least margin."""
    for start in range(len(beams)):
        beam, least = beams[start], np.inf
        for _ in range(sweeps):
            levels[start] = _sweep(rows, gains, radius, levels[start], pulls[start], beam)
        power = squared_length(beam) + 1e-300
        for k in range(len(rows)):
            least = min(least, np.sqrt(square(dot(rows[k], beam)) / power) - radius[k])
        margins[start] = least

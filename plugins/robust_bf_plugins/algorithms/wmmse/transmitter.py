"""WMMSE's transmit step under one power limit."""

import numpy as np

from robust_bf.arrays import Complex, Real

# Newton's method on the power limit's multiplier, which starts above this share of the largest eigenvalue.
_LEAST_MULTIPLIER = 1e-14
_POWER_TOLERANCE = 1e-10
_MOST_NEWTON_STEPS = 50


def least_mse_beams(rows: Complex, targets: Complex, widths: Real) -> Complex:
    """The beams W of least |rows W - targets|², at full power. A subband's power counts `widths` times."""
    left, values, right = np.linalg.svd(rows, full_matrices=False)
    pull = (values / widths[:, None])[..., None] * (left.conj().mT @ targets)
    mass, gains = widths[:, None] * np.vecdot(pull, pull).real, values**2 / widths[:, None]
    multiplier = max(float((np.sqrt(mass) - gains).max()), _LEAST_MULTIPLIER * gains.max())
    for _ in range(_MOST_NEWTON_STEPS):  # Newton's method on 1/√power rises monotonically to the limit's multiplier
        inverse = 1 / (gains + multiplier)
        powers = mass * inverse**2
        power = powers.sum()
        if power < 1 + _POWER_TOLERANCE:
            break
        multiplier += (power**0.5 - 1) * power / np.vdot(powers, inverse)
    beams: Complex = right.conj().mT @ (pull * (inverse / power**0.5)[..., None])
    return beams

"""Starting points for a common beam, which every served user must hear whatever its error."""

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Mask, Real

# The beams come from this many seeded tries, each after this many alternating projections.
_TRIES, _PROJECTIONS = 12, 12
# Beams with a larger overlap are the same.
_SAME_BEAM = 0.9
# Steps towards the weakest users: how many, the first one's length, and the margin within which users count as weakest.
_LIFTS, _FIRST_LIFT, _NEAR_WEAKEST = 100, 0.2, 0.02


def multicast_beams(regions: rb.Regions, served: Mask) -> Complex:
    """Rows of distinct unit beams whose weakest amplitude is large beside the errors, the best first."""
    chosen = served[regions.owner]
    rows, reach = regions.centres[chosen], regions.radius[chosen, None]
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    rows, reach = rows / lengths, reach / lengths
    left, values, right = np.linalg.svd(rows, full_matrices=False)
    inverse = (right.conj().T * (values / (values**2 + 0.1))) @ left.conj().T
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((len(rows), _TRIES)))
    wanted = reach + 0.5 * (lengths.min() / lengths) ** 0.5
    for _ in range(_PROJECTIONS):
        beams = inverse @ (wanted * phases)
        phases = np.exp(1j * np.angle(rows @ beams))
    beams /= np.linalg.norm(beams, axis=0)
    if not (np.abs(rows @ beams) > reach).all(axis=0).any():
        beams = _lifted(beams, rows, reach)
    beams = beams[:, np.argsort(-((np.abs(rows @ beams) - reach) / wanted).min(axis=0))]
    repeated = np.triu(np.abs(beams.conj().T @ beams) > _SAME_BEAM, 1).any(axis=0)
    return np.ascontiguousarray(beams[:, ~repeated].T)


def _lifted(beams: Complex, rows: Complex, reach: Real) -> Complex:
    """Raise each beam's least margin over the errors' reach. Until that is positive, a climb has no gradient."""
    for step in range(_LIFTS):
        amplitudes = rows @ beams
        margins = np.abs(amplitudes) - reach
        pulls = np.exp((margins.min(axis=0) - margins) / _NEAR_WEAKEST)
        towards = rows.conj().T @ (pulls / pulls.sum(axis=0) * np.exp(1j * np.angle(amplitudes)))
        beams = beams + _FIRST_LIFT * (1 - step / _LIFTS) * towards
        beams /= np.linalg.norm(beams, axis=0)
    return beams

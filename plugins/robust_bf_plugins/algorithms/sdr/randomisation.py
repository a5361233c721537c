"""Beams from the relaxation's covariances."""

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Integer, Real

# So many of the best draws get power control, by so many steps.
_BALANCED, _BALANCING_STEPS = 10, 20


def randomised(task: rb.Task, groups: Integer, weights: Real, factors: Complex | None, draws: int) -> Complex:
    """The best of the principal directions and Gaussian draws, from the covariances' `factors` (groups, N, rank).

    Each beam starts with its covariance's power. With no `factors`, the draws are from the members' channels.
    """
    if factors is None:
        factors = task.channel.conj().T * (np.arange(len(weights))[:, None] == groups)[:, None]
    mixtures = np.random.default_rng(0).standard_normal((draws + 1, len(factors), factors.shape[2], 2)) @ [1, 1j]
    mixtures[0] = np.eye(1, factors.shape[2])
    beams = np.matvec(factors, mixtures)
    lengths = np.linalg.norm(beams, axis=2, keepdims=True)
    beams *= np.linalg.norm(factors, axis=(1, 2))[:, None] / np.where(lengths > 0, lengths, 1)
    members, counted = np.unique(groups, return_index=True)[1], weights > 0

    def judged(design: Complex) -> tuple[float, Real, Complex]:
        design = task.at_full_power(design * counted)
        rates = task.rates(design)[members]
        return float((rates[counted] / weights[counted]).min()), rates, design

    found = sorted(map(judged, beams.mT), key=lambda each: -each[0])[:_BALANCED]
    for level, rates, design in found[:] if len(weights) > 1 else ():
        for _ in range(
            _BALANCING_STEPS if level > 0 else 0
        ):  # each group's power moves to where its SINR just suffices
            spare = np.divide(
                np.expm1(rates * np.log(2)),
                np.expm1(weights * level * np.log(2)),
                where=counted,
                out=np.ones(len(rates)),
            )
            found.append(judged(design * spare**-0.4))
            level, rates, design = found[-1]
    return max(found, key=lambda each: each[0])[2]

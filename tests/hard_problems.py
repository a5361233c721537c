"""Seeded problems at the edges of what people pose, and an independent check of what is claimed for them."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

import robust_bf as rb
from support import channel

UTILITIES = ["sum-rate", "proportional-fair", "max-min", "harmonic-mean", "alpha-fair:alpha=0.5", "custom"]


class Hard(NamedTuple):
    """`roots[k]` maps the unit ball onto user k's errors."""

    problem: rb.Problem
    roots: np.ndarray


def concave_utility(rates):
    return float(np.log1p(rates).sum())


def hard_problem(seed, *, networks=False, **options):
    """From -20 to 80 dB in any units, with equal rows, gains 40 dB apart, radii up to 0.7 and antenna limits."""
    rng = np.random.default_rng([seed, 1])
    users, antennas = rng.choice([1, 2, 2, 3, 3, 4, 4, 5, 6, 8]), rng.choice([1, 2, 3, 4, 4, 6, 8])
    rows = channel(seed, users, antennas)
    if users > 1 and rng.random() < 0.25:
        rows[1] = rows[0] + rng.choice([0, 1e-9, 1e-5, 1e-2]) * rows[1]
    if rng.random() < 0.3:
        rows *= 10 ** rng.uniform(-2, 0, (users, 1))
    gain, power = 10 ** rng.uniform(-7, 3), 10 ** rng.uniform(-4, 4)
    rows *= gain
    radius = rng.choice([0, 1e-4, 0.01, 0.05, 0.1, 0.3, 0.7]) * np.linalg.norm(rows, axis=1)
    radius *= rng.choice([0, 0.5, 1], users) if rng.random() < 0.2 else 1
    roots, errors = np.tile(np.eye(antennas), (users, 1, 1)), rb.uncertainty("sphere", radius=radius)
    if rng.random() < 0.15:
        roots = channel(seed + 1, users * rng.integers(1, antennas + 1), antennas).reshape(users, -1, antennas)
        roots /= np.linalg.norm(roots, 2, axis=(1, 2), keepdims=True)
        errors = rb.uncertainty("ellipsoid", radius=radius, covariance=roots.conj().swapaxes(1, 2) @ roots)
    name, weights = rng.choice(UTILITIES), rng.uniform(0.3, 3, users) if rng.random() < 0.5 else 1
    words = {
        "noise": gain**2 * power / 10 ** rng.uniform(-2, 8),
        "uncertainty": errors,
        "utility": concave_utility if name == "custom" else rb.utility(name, weights=weights),
        "antenna_power": power / antennas * rng.uniform(0.3, 2, antennas) if rng.random() < 0.2 else None,
    }
    if networks:
        words |= _network_and_limits(rng, users, antennas, gain, power)
    return Hard(rb.Problem(rows, power, **words | options), radius[:, None, None] * roots)


def hard_pair(seed):
    """Two users with balls, from -60 to 140 dB, with radii up to 0.99 and weights up to 1,000 times apart."""
    rng = np.random.default_rng([seed, 2])
    rows = channel(seed, 2, rng.choice([1, 2, 2, 3, 4, 4, 8]))
    if rng.random() < 0.3:
        rows[1] = rows[0] * np.exp(6j * rng.random()) + rng.choice([0, 1e-9, 1e-5, 1e-2, 0.1, 0.3]) * rows[1]
    if rng.random() < 0.4:
        rows *= 10 ** rng.uniform(-2, 0, (2, 1))
    radius = rng.choice([0, 1e-4, 0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99]) * np.linalg.norm(rows, axis=1)
    radius *= rng.choice([0, 0.1, 0.5, 1], 2) if rng.random() < 0.3 else 1
    weights = [1, rng.uniform(0.3, 3, 2), 10 ** rng.uniform(-2, 1, 2)][rng.choice(3, p=[0.5, 0.4, 0.1])]
    utility = rb.utility("alpha-fair", alpha=rng.choice([0, 0, 0, 0.1, 0.5, 1, 2, 8]), weights=weights)
    noise = 10 ** -(rng.uniform(-2, 8) if rng.random() < 0.9 else rng.uniform(-6, 14))
    return rb.Problem(rows, 1, noise=noise, uncertainty=rb.uncertainty("sphere", radius=radius), utility=utility)


def hard_mixture(seed, users=None):
    """A few users with large errors, under an upper and a lower limit on received power at once."""
    rng = np.random.default_rng([seed, 3])
    users, antennas = users or rng.choice([1, 1, 2, 3]), rng.choice([2, 3, 3, 4])
    *rows, capped, lit = channel(seed, users + 2, antennas)
    if rng.random() < 0.3:  # real channels, on which a climb from real beams stays real
        rows, capped, lit = np.real(rows), capped.real, lit.real
    limits = []
    for kind, row, shares in (("interference", capped, (-4, -1)), ("illumination", lit, (-2.5, -0.7))):
        errors = rb.uncertainty("sphere", radius=rng.choice([0, 0, 0.05, 0.15, 0.3]), relative=True)
        level = 10 * np.vdot(row, row).real * 10 ** rng.uniform(*shares)
        limits.append(rb.limit(kind, channel=row, level=level, uncertainty=errors))
    radius = rng.choice([0.05, 0.2, 0.3, 0.5]) * np.linalg.norm(rows, axis=1)
    words = {"uncertainty": rb.uncertainty("sphere", radius=radius), "utility": str(rng.choice(UTILITIES[:2]))}
    problem = rb.Problem(rows, 10, noise=10 ** rng.uniform(-3, 0), limits=limits, **words)
    return Hard(problem, radius[:, None, None] * np.eye(antennas))


def _network_and_limits(rng, users, antennas, gain, power):
    words = {"limits": []}
    if antennas > 1 and rng.random() < 0.6:
        first = rng.integers(1, antennas)
        serving = [[[0], [1], [0, 1]][each] for each in rng.integers(0, 3, users)]
        words["network"] = rb.Network([first, antennas - first], power * rng.uniform(0.2, 0.8, 2), serving)
    for kind, shares in (("interference", (-4, 0)), ("illumination", (-3, -0.7))):
        if rng.random() < 0.4:
            row = gain * channel(rng.integers(10**6), 1, antennas)[0]
            errors = rb.uncertainty("sphere", radius=rng.choice([0, 0.05, 0.2]), relative=True)
            level = power * np.vdot(row, row).real * 10 ** rng.uniform(*shares)
            words["limits"].append(rb.limit(kind, channel=row, level=level, uncertainty=errors))
    return words


def is_guaranteed(hard, report, slack=1e-5):
    """Whether the S-lemma proves each user's own SINR, less the share `slack`. The library works on the primal side."""
    problem = hard.problem
    owners = np.arange(report.streams.shape[1]) * problem.users // report.streams.shape[1]
    for user in np.flatnonzero(report.sinr > 1e-12):
        frame = np.vstack([hard.roots[user], problem.channel[user]]) @ report.streams / np.sqrt(problem.noise[user])
        signs = np.where(owners == user, 1 / (report.sinr[user] * (1 - slack)), -1)
        if _least_on_ball(frame * signs @ frame.conj().T) < 1:
            return False
    return True


def _least_on_ball(form):
    """Of (u, 1) form (u, 1)ᴴ over |u| ≤ 1, by the dual."""
    values, vectors = np.linalg.eigh(form[:-1, :-1])
    pulls, floor = np.abs(vectors.conj().T @ form[:-1, -1]) ** 2, max(0, -values[0])

    def loss(log_shift):
        return floor + np.exp(log_shift) + (pulls / (values + floor + np.exp(log_shift))).sum()

    best = minimize_scalar(loss, bounds=(-60, np.log(pulls.sum() + 1)), options={"xatol": 1e-7})
    return form[-1, -1].real - best.fun

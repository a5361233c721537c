"""The methods that papers compare with, written plainly in NumPy and CVXPY, with none of robust_bf.

Channels are at unit noise.
"""

import cvxpy as cp
import numpy as np


def adjoint(matrix):
    return matrix.conj().swapaxes(-1, -2)


def within_power(gram, pull, power):
    """(gram + μ I)⁻¹ pull for the least μ that keeps the power, by bisection."""
    values, vectors = np.linalg.eigh(gram)
    values, turned = values.clip(0), adjoint(vectors) @ pull
    mass = (np.abs(turned) ** 2).sum(axis=1)
    low, high = 0.0, np.sqrt(mass.sum() / power)
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if (mass / (values + middle) ** 2).sum() > power else (low, middle)
    return vectors @ (turned / (values + high)[:, None])


def mimo_wmmse(blocks, streams, power, tolerance=1e-6, most_iterations=5000):
    """Table I of Shi, Razaviyayn, Luo and He (2011) for `blocks` (users, rows, antennas). Beams (antennas, streams)."""
    beams = np.hstack([adjoint(np.linalg.svd(block)[2][:streams]) for block in blocks])
    beams *= np.sqrt(power) / np.linalg.norm(beams)
    last = -np.inf
    for _ in range(most_iterations):
        gram, pulls, rate = 0, [], 0.0
        for user, block in enumerate(blocks):
            received = block @ beams
            own = received[:, user * streams : (user + 1) * streams]
            receiver = np.linalg.solve(received @ adjoint(received) + np.eye(len(block)), own)
            weight = np.linalg.inv(np.eye(streams) - adjoint(receiver) @ own)
            pulls.append(adjoint(block) @ receiver @ weight)
            gram = gram + pulls[-1] @ adjoint(receiver) @ block
            rate += np.linalg.slogdet(weight)[1] / np.log(2)
        if rate - last <= tolerance:
            break
        last, beams = rate, within_power(gram, np.hstack(pulls), power)
    return beams


def sample_average_wmmse(channels, power, tolerance=1e-6, most_iterations=5000):
    """WMMSE on the mean sum rate of drawn `channels` (draws, users, antennas), as in Joudeh and Clerckx (2016)."""
    beams = adjoint(channels.mean(axis=0))
    beams *= np.sqrt(power) / np.linalg.norm(beams)
    last = -np.inf
    for _ in range(most_iterations):
        received = channels @ beams
        own, total = received.diagonal(0, 1, 2), (np.abs(received) ** 2).sum(axis=2) + 1
        weights = total / (total - np.abs(own) ** 2)
        rate = np.log2(weights).sum(axis=1).mean()
        if rate - last <= tolerance:
            break
        rows = (channels * (np.sqrt(weights) * np.abs(own) / total)[..., None]).reshape(-1, channels.shape[2])
        pull = (channels.conj() * (weights * own / total)[..., None]).mean(axis=0).T
        last, beams = rate, within_power(adjoint(rows) @ rows / len(channels), pull, power)
    return beams


def alternating_surface(direct, reflected, incident, power, tolerance=1e-3, most_iterations=30, draws=200):
    """In turn: beams by WMMSE, and phases by a relaxation of its weighted MSE with Gaussian randomisation."""
    rng, elements = np.random.default_rng(0), len(incident)
    cascaded = np.concatenate([reflected[:, :, None] * incident, direct[:, None]], axis=1)
    cost, lifted = cp.Parameter((elements + 1,) * 2, hermitian=True), cp.Variable((elements + 1,) * 2, hermitian=True)
    program = cp.Problem(cp.Minimize(cp.real(cp.sum(cp.multiply(cost, lifted)))), [lifted >> 0, cp.diag(lifted) == 1])

    def least(form, phasors):
        """The phasors of least phasors @ form @ phasorsᴴ, among these and draws from the relaxation."""
        cost.value = (form + adjoint(form)) / (2 * np.abs(form).max())
        program.solve(solver="SCS")
        values, vectors = np.linalg.eigh(lifted.value)
        drawn = (rng.standard_normal((draws, elements + 1, 2)) @ [1, 1j] * np.sqrt(values.clip(0))) @ vectors.T
        tried = np.vstack([phasors, np.exp(1j * np.angle(drawn / drawn[:, -1:]))])
        return tried[((tried @ form) * tried.conj()).sum(axis=1).real.argmin()]

    # The start of Wu and Zhang (2019): the phases that give the users the most channel gain.
    phasors, last = least(-(cascaded @ adjoint(cascaded)).sum(axis=0), np.ones(elements + 1, complex)), -np.inf
    for _ in range(most_iterations):
        beams = mimo_wmmse((phasors @ cascaded)[:, None], 1, power, tolerance)
        paths = cascaded @ beams
        own, total = (phasors @ paths).diagonal(), (np.abs(phasors @ paths) ** 2).sum(axis=1) + 1
        weights = total / (total - np.abs(own) ** 2)
        if (rate := np.log2(weights).sum()) - last <= tolerance:
            break
        # The weighted MSE is phasors @ form @ phasorsᴴ, up to a constant.
        form = np.tensordot(weights * np.abs(own / total) ** 2, paths @ adjoint(paths), 1)
        linear = paths.diagonal(0, 0, 2) @ (weights * own.conj() / total)
        form[:, -1] -= linear
        form[-1] -= linear.conj()
        last, phasors = rate, least(form, phasors)
    return beams, np.angle(phasors[:-1])

"""WMMSE's transmit step under several transmitters' limits, by Newton's method on their prices.

With a common factor on the receivers left free, the weighted MSE is |rows W - targets|² + noise × the largest
load of W. That largest load is the largest mean of the loads under prices μ ≥ 0 that sum to 1. For given μ each beam
is a ridge regression, and the least MSE is concave in μ with the gradient noise × loads.
"""

from typing import NamedTuple

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Real
from robust_bf_plugins.algorithms.transmitters import clusters_of, pooled_limits
from robust_bf_plugins.algorithms.wmmse.receivers import Heard

# The duality gap: relative to the noise's part of the MSE, or to what the outer iteration last gained.
_GAP, _SHARE_OF_GAIN = 1e-8, 0.01
_MOST_STEPS = 50
_MOST_HALVINGS = 10
# Prices stay positive, or a regression may be singular. Newton's method climbs back slowly from too steep a fall.
_LEAST_PRICE = 1e-10
_STEEPEST_FALL = 0.9
# The least curvature, relative to the diagonal: the total's load is a sum of the others, so the Hessian is singular.
_RIDGE = 1e-10
_SUM_WEIGHT = 1e4  # of the equation that holds the prices' sum, in the least-squares form of a Newton step
_ROUNDING = 1e-13


class _Priced(NamedTuple):
    """`roots` are (subbands, clusters, width, width): (rowsᴴ rows + the priced diagonal)⁻¹ is root @ rootᴴ.

    `beams` are (subbands, streams, width), each on its cluster's dimensions.
    """

    prices: Real
    roots: Complex
    beams: Complex
    loads: Real
    mse: float


class NetworkStep:
    """It keeps the last step's prices, from which the next takes one or two Newton steps."""

    def __init__(self, task: rb.Task, widths: Real) -> None:
        clusters, self._cluster_of = clusters_of(task)
        # Each cluster's dimensions come first, and others pad it to the widest.
        self._places = np.argsort(~clusters, axis=1, kind="stable")[:, : clusters.sum(axis=1).max()]
        self._inside = np.take_along_axis(clusters, self._places, 1)
        limits = pooled_limits(task)
        self._limits = widths[:, None, None, None] * (limits.T[self._places] * self._inside[..., None])
        self._streams_limits = self._limits[:, self._cluster_of]  # (subbands, streams, width, limits)
        self._prices = np.full(len(limits), 1 / len(limits))

    def __call__(self, heard: Heard, gain: float) -> Complex:
        """The beams of least weighted MSE, at full power, as exactly as the outer iteration's last `gain` calls for."""
        seen = (heard.rows.mT[:, self._places] * self._inside[..., None]).mT
        now = self._at(heard, seen, self._prices)
        for _ in range(_MOST_STEPS):
            # The MSE of these beams, and that of the best, lie between the dual value and that plus `gap`.
            gap = heard.noise * (now.loads.max() - now.prices @ now.loads)
            if gap <= max(_GAP * heard.noise * now.loads.max(), _SHARE_OF_GAIN * gain):
                break
            move = self._newton_move(now, heard.noise)
            trials = (self._at(heard, seen, now.prices + move / 2**half) for half in range(_MOST_HALVINGS))
            better = next((trial for trial in trials if trial.mse >= now.mse * (1 - _ROUNDING)), None)
            if better is None:
                break
            now = better
        self._prices = now.prices
        return np.asarray(self._on_all_dimensions(now.beams, heard.rows.shape[2]) / np.sqrt(now.loads.max()))

    def _on_all_dimensions(self, beams: Complex, dimension: int) -> Complex:
        spread = np.zeros((len(beams), dimension, beams.shape[1]), np.complex128)
        spread[:, self._places[self._cluster_of], np.arange(beams.shape[1])[:, None]] = beams
        return spread

    def _at(self, heard: Heard, seen: Complex, prices: Real) -> _Priced:
        prices, rows = np.maximum(prices / prices.sum(), _LEAST_PRICE), seen.shape[2]
        ridges = np.sqrt(heard.noise * (self._limits @ prices) + ~self._inside)[..., None]
        # By QR, since the normal equations lose the nulls at high SNR. Q's lower rows are ridges × R⁻¹.
        factor = np.linalg.qr(np.concatenate([seen, ridges * np.eye(seen.shape[3])], axis=2))[0]
        roots = factor[:, :, rows:] / ridges
        pull = np.vecmat(heard.targets.mT, factor[:, self._cluster_of, :rows]).conj()
        beams = np.matvec(roots[:, self._cluster_of], pull)
        loads = np.tensordot(np.abs(beams) ** 2, self._streams_limits, 3)
        errors = heard.rows @ self._on_all_dimensions(beams, heard.rows.shape[2]) - heard.targets
        return _Priced(prices, roots, beams, loads, float(np.vdot(errors, errors).real + heard.noise * prices @ loads))

    def _newton_move(self, now: _Priced, noise: float) -> Real:
        """To the top of the quadratic model, among prices with the same sum and none under its floor."""
        from scipy.optimize import nnls

        parts = now.roots[:, self._cluster_of].conj().mT @ (self._streams_limits * now.beams[..., None])
        parts, largest = parts.reshape(-1, len(now.prices)), now.loads.max()
        hessian = 2 * noise / largest * (parts.conj().T @ parts).real
        scale = np.maximum(hessian.diagonal(), _RIDGE) ** -0.5
        values, vectors = np.linalg.eigh(hessian * scale * scale[:, None])
        roots = np.sqrt(np.maximum(values, _RIDGE))
        factor = np.vstack([roots[:, None] * vectors.T, _SUM_WEIGHT * scale])
        floor = np.maximum(-_STEEPEST_FALL * now.prices, _LEAST_PRICE - now.prices) / scale
        aim = np.append(vectors.T @ (scale * (now.loads - now.prices @ now.loads) / largest) / roots, 0)
        return np.asarray(scale * (floor + nnls(factor, aim - factor @ floor, maxiter=_MOST_STEPS * len(scale))[0]))

"""An error set from pairs of estimated and true channels, by split conformal prediction."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from robust_bf import defaults
from robust_bf.arrays import Complex, Real, complex_array, flag, number
from robust_bf.errors import InputError
from robust_bf.interfaces.uncertainty import ErrorModel
from robust_bf.phrases import count_of, suggestion
from robust_bf.registry import components
from robust_bf.slips import advising

SHAPES = (defaults.BALL, "relative", defaults.ELLIPSOID)
# A fitted covariance keeps this share of the identity at least, so that every new error has a finite size in it.
_LEAST_SHRINKAGE = 1e-9


@advising("fit_uncertainty", {})
def fit_uncertainty(
    estimates: ArrayLike,
    truths: ArrayLike,
    coverage: float = 0.95,
    shape: str = defaults.BALL,
    *,
    align_phase: bool = False,
) -> ErrorModel:
    """An error set that holds a new error of each user with a probability of at least `coverage`.

    That is so for any distribution, as long as the samples and the new error are drawn independently from it. The
    probability is over the samples too. `print` shows the result as a spec, and its `save(path)` writes that.

    Args:
        estimates: (samples, users, antennas), or
            (samples, subcarriers, users, antennas) for a radius on each subcarrier.
        truths: the true channels, in the same shape and order.
        coverage: strictly between 0 and 1.
        shape: "sphere", a radius for each user; "relative", one in proportion to the estimate's norm; or "ellipsoid",
            a covariance for each user from about half of the samples, and its radius from the others.
        align_phase: first turn each true row's common phase to the estimate's, which changes no rate. The set then
            holds a new channel up to its phase.

    Raises:
        InputError: the arrays do not fit, or the samples are too few. The message says how many will do.
    """
    if not isinstance(shape, str) or shape not in SHAPES:
        raise InputError(f"shape is {shape!r}. {suggestion(str(shape), SHAPES)}")
    probability = _probability(coverage)
    estimates, truths = _pairs(estimates, truths)
    if flag("align_phase", align_phase):
        truths = turned_to(estimates, truths)
    errors, (samples, *_, antennas) = truths - estimates, estimates.shape
    if shape == defaults.ELLIPSOID and errors.ndim > 3:
        raise InputError("An ellipsoid cannot differ by subcarrier. Fit a sphere, or fit one subcarrier's samples.")

    for_radius, for_shape = math.ceil(probability / (1 - probability)), antennas if shape == defaults.ELLIPSOID else 0
    if samples < for_radius + for_shape:
        parts = f" ({for_radius} for the radius, and {for_shape} for the ellipsoid's shape)" if for_shape else ""
        raise InputError(
            f"A coverage of {coverage} needs at least {for_radius + for_shape} samples{parts}, but there "
            f"{'is' if samples == 1 else 'are'} {count_of(samples, 'sample')}. Give more, or ask for less coverage."
        )
    if shape == defaults.ELLIPSOID:
        # A radius measured on the errors that shaped the ellipsoid would be too small for new ones.
        shuffled = np.random.default_rng(0).permutation(errors)
        shaping, held_out = np.split(shuffled, [min(max(samples // 2, for_shape), samples - for_radius)])
        covariance = _shrunk_covariance(shaping)
        whitened = np.linalg.solve(np.linalg.cholesky(covariance), held_out.conj().transpose(1, 2, 0))
        radius = _covering(np.linalg.norm(whitened, axis=1).T, probability)
        return components.uncertainty(defaults.ELLIPSOID, covariance=covariance, radius=radius)
    sizes = np.linalg.norm(errors, axis=-1)
    if shape == defaults.BALL:
        return components.uncertainty(defaults.BALL, radius=_covering(sizes, probability))
    return components.uncertainty(defaults.BALL, radius=_relative_radius(sizes, estimates, probability), relative=True)


def turned_to(estimates: Complex, truths: Complex) -> Complex:
    """Each true row with the common phase that brings it nearest to its estimate."""
    return np.asarray(truths * np.exp(1j * np.angle(np.vecdot(truths, estimates)))[..., None])


def _probability(coverage: float) -> Fraction:
    """As it was written, so that 19 samples do for 0.95."""
    try:
        probability = Fraction(repr(number("coverage", coverage)))
    except InputError:
        probability = Fraction(0)
    if not 0 < probability < 1:
        raise InputError(f"coverage is {coverage!r}. Give a probability strictly between 0 and 1, such as 0.95.")
    return probability


def _pairs(estimates: ArrayLike, truths: ArrayLike) -> tuple[Complex, Complex]:
    estimates, truths = complex_array("estimates", estimates), complex_array("truths", truths)
    if estimates.shape != truths.shape or estimates.ndim not in (3, 4):
        mend = " For one user, add its axis: estimates[:, None]." if estimates.ndim == truths.ndim == 2 else ""
        raise InputError(
            f"estimates has shape {estimates.shape}, and truths {truths.shape}. Give both as (samples, users, "
            f"antennas), with a true channel for each estimate.{mend}"
        )
    return estimates, truths


def _covering(sizes: Real, probability: Fraction) -> Real:
    """For each user, the ⌈(n + 1) × probability⌉th smallest of its n `sizes`. A new size may have any rank alike."""
    radius: Real = np.sort(sizes, axis=0)[math.ceil((len(sizes) + 1) * probability) - 1]
    return radius


def _relative_radius(sizes: Real, estimates: Complex, probability: Fraction) -> Real:
    norms = np.linalg.norm(estimates, axis=-1)
    radius = _covering(np.divide(sizes, norms, out=np.where(sizes > 0, np.inf, 0), where=norms > 0), probability)
    for user in np.nonzero(np.isinf(radius))[-1]:
        raise InputError(f"Too many estimates of user {user} are zero for a relative radius. Use shape='sphere'.")
    return radius


def _shrunk_covariance(errors: Complex) -> Complex:
    """Each user's E[eᴴe], moved towards a ball by as much as its samples leave uncertain (Ledoit and Wolf 2004)."""
    samples, _, antennas = errors.shape
    power = np.mean(np.abs(errors) ** 2, axis=(0, 2))[:, None, None]
    power = np.where(power > 0, power, 1)
    rows = errors.swapaxes(0, 1) / np.sqrt(power)
    moments, identity = rows.conj().mT @ rows / samples, np.eye(antennas)
    scatter = (np.mean(np.linalg.norm(rows, axis=2) ** 4, axis=1) - np.linalg.norm(moments, axis=(1, 2)) ** 2) / samples
    distance = np.maximum(np.linalg.norm(moments - identity, axis=(1, 2)) ** 2, _LEAST_SHRINKAGE)
    shrinkage = np.clip(scatter / distance, _LEAST_SHRINKAGE, 1)[:, None, None]
    covariance: Complex = power * ((1 - shrinkage) * (moments + moments.conj().mT) / 2 + shrinkage * identity)
    return covariance

"""Gaussian errors: bounded with a given probability, with exact outage rates, or with mean rates."""

from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

import robust_bf as rb
from robust_bf.arrays import Complex, Real, one_each, real_values
from robust_bf_plugins.uncertainty.ellipsoid import axes_of, covariance_option, rank_of, require_fit


def _variance(value: ArrayLike | None) -> Real | None:
    if value is None:
        return None
    try:
        shape = np.shape(value)
    except ValueError:  # ragged, which real_values explains
        shape = ()
    if len(shape) < 2 or shape[1:] == (1,):
        return real_values("variance", value, zero=True)
    return real_values("variance", np.ravel(value), zero=True).reshape(shape)


def _covariance(value: ArrayLike | None) -> Complex | None:
    return None if value is None else covariance_option(value)


def _outage(value: ArrayLike) -> Real:
    mend = f"outage is {value!r}. Give a probability strictly between 0 and 1, such as 0.05."
    try:
        outage = real_values("outage", value)
    except rb.InputError:
        raise rb.InputError(mend) from None
    if outage.max() >= 1:
        raise rb.InputError(mend)
    return outage


@attrs.frozen(eq=False, kw_only=True)
class _GaussianErrors:
    """The options of all three models.

    Args:
        variance: of each entry of the error: one value, (users,), or (users, antennas). With subcarriers also
            (subcarriers, users or 1, antennas or 1).
        covariance: in place of `variance`, E[eᴴe] for a user's row e: (antennas, antennas), or one for each user.
    """

    variance: Real | None = attrs.field(default=None, converter=_variance)
    covariance: Complex | None = attrs.field(default=None, converter=_covariance)
    _axes: Complex | None = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if (self.variance is None) == (self.covariance is None):
            name = type(self).__name__.lower()
            raise rb.InputError(f"{name} needs the error's size. Give either variance or covariance.")
        object.__setattr__(self, "_axes", None if self.covariance is None else axes_of(self.covariance))

    def on_subcarrier(self, index: int, subcarriers: int, users: int) -> Self:
        variance = self.variance
        if variance is None:
            return self
        if variance.ndim == 3 and len(variance) == subcarriers:
            own = variance[index]
            return attrs.evolve(
                self, variance=own if own.shape[1] == 1 else np.broadcast_to(own, (users, own.shape[1]))
            )
        # With as many users as subcarriers, these shapes keep the meaning that they have without subcarriers.
        is_by_subcarrier = variance.shape in ((subcarriers,), (subcarriers, users)) and subcarriers != users
        return attrs.evolve(self, variance=variance[index]) if is_by_subcarrier else self

    def _spread(self, channel: Complex) -> tuple[Real, Real | None]:
        """The deviation for each user, and the scales (users, antennas) where its antennas differ."""
        users, antennas = channel.shape
        if self.covariance is not None:
            require_fit(self.covariance, channel)
        if self.variance is None:
            return np.ones(users), None
        if self.variance.size in (1, users) and self.variance.size == max(self.variance.shape, default=1):
            return np.sqrt(one_each("variance", self.variance.ravel(), users)), None
        if self.variance.shape != channel.shape:
            given = f"{self.variance.size} values" if self.variance.ndim == 1 else f"shape {self.variance.shape}"
            raise rb.InputError(
                f"variance has {given}, but the channel has {users} users and {antennas} "
                f"antennas. Give one value for all, one for each user, or {channel.shape}, like the channel."
            )
        return np.ones(users), np.sqrt(self.variance)


@attrs.frozen(eq=False, kw_only=True)
class Gaussian(_GaussianErrors, rb.UncertaintySet):
    """The sphere (variance an entry) or ellipsoid (covariance) holding the error with chance 1 - outage."""

    outage: Real = attrs.field(default=0.05, converter=_outage)

    def ellipsoids(self, channel: Complex) -> list[rb.Ellipsoid]:
        from scipy.special import gammainccinv

        deviation, scales = self._spread(channel)
        # The squared length of d unit complex Gaussians has the distribution Gamma(d, 1).
        dimension = channel.shape[1] if self._axes is None else rank_of(self._axes)
        dimension = dimension if scales is None else np.count_nonzero(scales, axis=1)
        quantile = gammainccinv(np.maximum(dimension, 1), one_each("outage", self.outage, len(channel)))
        return [rb.Ellipsoid(deviation * np.sqrt(quantile), self._axes, scales=scales)]

    def sample(self, channel: Complex, draws: int, rng: np.random.Generator) -> Complex:
        """The Gaussian itself, so that some errors fall outside the set."""
        users, antennas = channel.shape
        deviation, scales = self._spread(channel)
        dimension = antennas if self._axes is None else self._axes.shape[-2]
        white = rng.standard_normal((users, draws, 2 * dimension)).view(np.complex128)
        white *= (deviation[:, None, None] if scales is None else scales[:, None]) / np.sqrt(2)
        return (white if self._axes is None else white @ self._axes).swapaxes(0, 1)


@attrs.frozen(eq=False, kw_only=True)
class Outage(_GaussianErrors, rb.ErrorDistribution):
    """Gaussian errors (variance an entry, or covariance), and the exact rates that hold with chance 1 - outage."""

    outage: Real = attrs.field(default=0.05, converter=_outage)

    def gaussian(self, channel: Complex) -> tuple[rb.Ellipsoid, Real]:
        deviation, scales = self._spread(channel)
        return rb.Ellipsoid(deviation, self._axes, scales=scales), self.outage


@attrs.frozen(eq=False, kw_only=True)
class Average(_GaussianErrors, rb.ErrorDistribution):
    """Gaussian errors (variance an entry, or covariance), and the mean rates over them, which are no guarantee."""

    def gaussian(self, channel: Complex) -> tuple[rb.Ellipsoid, None]:
        deviation, scales = self._spread(channel)
        return rb.Ellipsoid(deviation, self._axes, scales=scales), None

"""An error model placed on a channel."""

from collections.abc import Sequence

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real, one_each, real_values
from robust_bf.errors import InputError
from robust_bf.interfaces.regions import Regions
from robust_bf.interfaces.uncertainty import Ellipsoid, ErrorDistribution, ErrorModel, LinkErrors, UncertaintySet
from robust_bf.model.network import Network
from robust_bf.registry import components


@attrs.frozen
class NoError(UncertaintySet):
    """The estimate is the channel."""

    def ellipsoids(self, channel: Complex) -> list[Ellipsoid]:
        return [Ellipsoid(0.0)]

    def block_radius(self, norms: Real) -> Real:
        return np.zeros(len(norms))


def error_model(value: ErrorModel | str | None) -> ErrorModel:
    return NoError() if value is None else components.uncertainty(value)


def place_errors(errors: ErrorModel, channel: Complex, network: Network | None = None) -> Regions:
    """The errors around the estimate `channel`."""
    if isinstance(errors, UncertaintySet):
        return _union(errors.ellipsoids(channel), channel)
    if isinstance(errors, LinkErrors):
        return _link_balls(errors, channel, network)
    if not isinstance(errors, ErrorDistribution):
        raise InputError(
            f"{type(errors).__name__} must subclass rb.UncertaintySet, rb.ErrorDistribution or rb.LinkErrors."
        )
    spread, outage = errors.gaussian(channel)
    if outage is None:
        return attrs.evolve(_union([spread], channel), average=True)
    outage = one_each("outage", real_values("outage", outage), len(channel))
    if outage.max() >= 1:
        raise InputError(f"outage is {outage.max()}. Give a probability strictly between 0 and 1, such as 0.05.")
    return attrs.evolve(_union([spread], channel), outage=outage.copy())


def sample_errors(
    errors: ErrorModel, channel: Complex, network: Network | None, draws: int, rng: np.random.Generator
) -> Complex:
    """(draws, users, antennas) around the estimate `channel`."""
    if isinstance(errors, LinkErrors) and network is not None:
        return errors.sample(channel, draws, rng, network.antennas)
    return errors.sample(channel, draws, rng)


def _link_balls(errors: LinkErrors, channel: Complex, network: Network | None) -> Regions:
    if network is None:
        raise InputError(
            "Errors link by link are for the users of a network. Give the problem its network, or use one sphere "
            "around the whole row."
        )
    users, transmitters = len(channel), np.arange(len(network.antennas))
    network.support(*channel.shape)  # explains a network that does not fit
    link_of = transmitters.repeat(network.antennas)
    norms = np.sqrt(np.abs(channel) ** 2 @ (link_of[:, None] == transmitters))
    stated = errors.link_radius(norms)
    if np.shape(stated) != norms.shape:
        raise InputError(f"link_radius() returned the shape {np.shape(stated)}. It must be {norms.shape}, like norms.")
    radius = real_values("radius", np.ravel(stated), zero=True).reshape(norms.shape)
    enclosing = Regions(channel.copy(), np.linalg.norm(radius, axis=1), np.arange(users))
    return enclosing if len(transmitters) == 1 else attrs.evolve(enclosing, link_radius=radius, link_of=link_of)


def _union(pieces: Sequence[Ellipsoid], channel: Complex) -> Regions:
    if not isinstance(pieces, Sequence) or not pieces or not all(isinstance(p, Ellipsoid) for p in pieces):
        raise InputError("An uncertainty set's ellipsoids() must return a non-empty list of rb.Ellipsoid.")
    users = len(channel)
    centres = np.concatenate([_centres(piece, channel) for piece in pieces])
    radius = np.concatenate([one_each("radius", piece.radius, users) for piece in pieces])
    owner = np.arange(len(centres), dtype=np.int64) % users
    if all(piece.axes is None and piece.scales is None for piece in pieces):
        return Regions(centres, radius, owner)
    if all(piece.axes is None for piece in pieces):
        scales = np.concatenate([_scales(piece, channel) for piece in pieces])
        longest = scales.max(axis=1)
        scales /= np.where(longest > 0, longest, 1)[:, None]
        are_balls = (scales[longest > 0] == 1).all()
        return Regions(centres, radius * longest, owner, scales=None if are_balls else np.ascontiguousarray(scales))
    stacks = [_axes(piece, channel) for piece in pieces]
    most = max(stack.shape[1] for stack in stacks)
    axes = np.concatenate([np.pad(stack, ((0, 0), (0, most - stack.shape[1]), (0, 0))) for stack in stacks])
    longest = np.linalg.norm(axes, 2, axis=(1, 2))
    axes /= np.where(longest > 0, longest, 1)[:, None, None]
    return Regions(centres, radius * longest, owner, np.ascontiguousarray(axes))


def _like_the_channel(name: str, values: np.ndarray, channel: Complex) -> np.ndarray:
    if values.shape not in (channel.shape, channel.shape[1:]):
        raise InputError(f"{name} has shape {values.shape}. Give {channel.shape}, like the channel.")
    return np.broadcast_to(values, channel.shape)


def _centres(piece: Ellipsoid, channel: Complex) -> Complex:
    return channel if piece.centre is None else channel + _like_the_channel("centre", piece.centre, channel)


def _scales(piece: Ellipsoid, channel: Complex) -> Real:
    return np.ones(channel.shape) if piece.scales is None else _like_the_channel("scales", piece.scales, channel)


def _axes(piece: Ellipsoid, channel: Complex) -> Complex:
    users, antennas = channel.shape
    axes = piece.axes
    if axes is None:
        axes = (_scales(piece, channel)[:, :, None] * np.eye(antennas)).astype(np.complex128)
    if axes.ndim < 2 or axes.shape[:-2] not in ((), (users,)) or axes.shape[-1] != antennas:
        raise InputError(f"axes has shape {axes.shape}. Give (M, {antennas}) or ({users}, M, {antennas}).")
    axes = np.broadcast_to(axes, (users, *axes.shape[-2:]))
    return axes if axes.shape[1] <= antennas else np.linalg.qr(axes).R

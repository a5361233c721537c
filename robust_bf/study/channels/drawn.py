"""Seeded draws of the users' channels, and of others' by the same law."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real, flag, one_each, whole_number
from robust_bf.errors import InputError
from robust_bf.files.counts import counts_of
from robust_bf.files.variables import require_size
from robust_bf.model.propagation import Array, Propagation
from robust_bf.study.channels.draw import RAYS, SHADOWING, TRANSMITTER_PLACES, USER_PLACES, Draw, finite, stream
from robust_bf.study.channels.geometry import Geometry
from robust_bf.study.channels.laws import array_of, propagation_of, stated_directions
from robust_bf.study.stating.keys import GEOMETRY_KEYS


@attrs.frozen(eq=False, kw_only=True)
class Fading:
    """A draw depends on the seed, its number and these settings, and on nothing else.

    sender: each transmitter's array.
    receivers: each user's.
    directions: (users, 2), with NaN for the angles that are drawn.
    direct: whether the users hear the antennas by any other way than a surface.
    """

    seed: int
    sender: Array
    receivers: Sequence[Array]
    subcarriers: int | None
    law: Propagation
    directions: Real
    losses_db: Real
    conjugate: bool
    direct: bool
    geometry: Geometry | None

    @classmethod
    def of(cls, seed: int, words: Mapping[str, Any], problem: Mapping[str, Any]) -> "Fading":
        """From the words of [channels], and the receive antennas and the subcarriers among those of [problem]."""
        if "users" not in words or "antennas" not in words:
            raise InputError("[channels] does not say which channels. Give users and antennas, or file.")
        users, sender = whole_number("users", words["users"]), array_of("antennas", words["antennas"])
        transmitters = whole_number("transmitters", words.get("transmitters", 1))
        subcarriers = whole_number("subcarriers", problem["subcarriers"]) if "subcarriers" in problem else None
        require_size("[channels]", (*filter(None, [subcarriers]), users, transmitters, sender.size))
        receivers = _receivers(counts_of("receive_antennas", problem.get("receive_antennas", 1)), users)
        require_size("[channels]", (subcarriers or 1, sum(each.size for each in receivers), transmitters, sender.size))
        if "transmitters" not in words and (stray := [key for key in GEOMETRY_KEYS if key in words]):
            raise InputError(f"{stray[0]} describes a drawn network. Give transmitters too, the number of them.")
        if "transmitters" in words and (stray := [key for key in ("azimuths", "elevations") if key in words]):
            raise InputError(f"In a drawn network the positions give the {stray[0]}. Give user_positions instead.")
        return cls(
            seed=seed,
            sender=sender,
            receivers=receivers,
            subcarriers=subcarriers,
            law=propagation_of(words, subcarriers),
            directions=stated_directions(words, users),
            losses_db=one_each("path_loss_db", finite("path_loss_db", words.get("path_loss_db", 0.0)), users),
            conjugate=flag("conjugate", words.get("conjugate", False)),
            direct=flag("direct", words.get("direct", True)),
            geometry=Geometry.of(words, users) if "transmitters" in words else None,
        )

    @property
    def transmitters(self) -> int:
        return 1 if self.geometry is None else self.geometry.transmitters

    @property
    def antennas(self) -> int:
        """Of each transmitter."""
        return self.sender.size

    def __getitem__(self, draw: int) -> Draw:
        amplitudes, directions = 10 ** (-self.losses_db[:, None] / 20), self.directions[:, None]
        if (geometry := self.geometry) is not None:
            users = geometry.placed(geometry.user_positions, len(self.receivers), stream(self.seed, draw, USER_PLACES))
            masts = self._masts(draw)
            amplitudes = amplitudes * np.sqrt(geometry.gains(users, masts, stream(self.seed, draw, SHADOWING)))
            directions = geometry.directions(users, masts)
        white, amplitudes = self._white(stream(self.seed, draw), self.receivers), amplitudes * self.direct
        return Draw(self._shaped(white, (draw, RAYS), self.receivers, directions, amplitudes), amplitudes**2)

    def receiver(self, key: tuple[int, ...], array: Array, loss_db: float | None, place: Real | None) -> Complex:
        """The channel to another receiver, by the users' law. `loss_db` replaces their mean.

        key: the draw's number, and what tells this receiver's stream from the others'.
        """
        rng, directions = stream(self.seed, *key), np.full((1, 1, 2), np.nan)
        white = self._white(rng, [array])
        amplitudes = np.full((1, 1), 10 ** (-(self.losses_db.mean() if loss_db is None else loss_db) / 20))
        if (geometry := self.geometry) is not None:
            place, masts = geometry.placed(place, 1, rng), self._masts(key[0])
            amplitudes = amplitudes * np.sqrt(geometry.gains(place, masts, rng))
            directions = geometry.directions(place, masts)
        return self._shaped(white, (*key, RAYS), [array], directions, amplitudes)

    def _masts(self, draw: int) -> Real:
        assert self.geometry is not None
        fixed = self.geometry.transmitter_positions
        return self.geometry.placed(fixed, self.transmitters, stream(self.seed, draw, TRANSMITTER_PLACES))

    def _white(self, rng: np.random.Generator, receivers: Sequence[Array]) -> Complex:
        return self.law.white(rng, sum(each.size for each in receivers), self.transmitters * self.antennas)

    def _shaped(
        self, white: Complex, key: tuple[int, ...], receivers: Sequence[Array], directions: Real, amplitudes: Real
    ) -> Complex:
        if self.law.is_white:
            links = self.law.correlate(white, self.sender)
        else:
            rng = stream(self.seed, *key)
            drawn = self.law.directions(rng, self.sender, *directions.shape[:2])
            links = self.law.channel(
                white, rng, receivers, self.sender, np.where(np.isnan(directions), drawn, directions)
            )
        by_row = np.repeat(amplitudes, [each.size for each in receivers], axis=0)[..., None]
        channel: Complex = ((links.conj() if self.conjugate else links) * by_row).reshape(*links.shape[:2], -1)
        return channel if self.subcarriers else channel[0]


def _receivers(antennas: object, users: int) -> list[Array]:
    listed = antennas if isinstance(antennas, list) else [antennas] * users
    if len(listed) != users:
        raise InputError(
            f"receive_antennas has {len(listed)} entries, but there are {users} users. Give one number for all, or one "
            "for each user."
        )
    return [Array(1, whole_number("receive_antennas", each)) for each in listed]

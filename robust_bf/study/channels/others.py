"""The channels that are drawn beside the users': to a limit's receiver, to eavesdroppers, and by way of a surface."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real, one_each, whole_number
from robust_bf.errors import InputError
from robust_bf.files.variables import require_size
from robust_bf.files.words.components import Builder, spec_of, tables_of
from robust_bf.files.words.option_arrays import BySample
from robust_bf.files.words.vocabulary import WORDS
from robust_bf.model.propagation import Array
from robust_bf.registry.catalogue import registry
from robust_bf.study.channels.draw import EAVESDROPPERS, LIMITS, SURFACE, Draw, finite, one_finite
from robust_bf.study.channels.drawn import Fading
from robust_bf.study.channels.geometry import positions
from robust_bf.study.channels.laws import array_of
from robust_bf.study.stating.keys import SURFACE_KEYS

DRAWN = "rayleigh"
_SURFACE_OPTIONS = ("incident", "reflected")

# Makes one of Problem's arguments for a draw and its number.
Maker = Callable[[Draw, int], Any]


class _Receiver(NamedTuple):
    """`size` is a limit's rows, or how many eavesdroppers are alike. `table` has its other options."""

    size: int
    loss_db: float | None
    place: Real | None
    table: dict[str, Any]


def drawn_limits(words: Mapping[str, Any], fading: Fading | None, builder: Builder) -> Maker | None:
    tables = tables_of(words, "limits")
    if not (receivers := _receivers("limits", tables, fading, "rows", least=1)) or fading is None:
        return None
    given = {index: builder.limit(index, table) for index, table in enumerate(tables) if index not in receivers}
    _require_one_channel("A limit", list(given.values()))

    def limits(_: Draw, draw: int) -> list[Any]:
        found = dict(given)
        for index, (rows, loss_db, place, table) in receivers.items():
            channel = fading.receiver((draw, LIMITS, index + 1), Array(1, rows), loss_db, place)
            found[index] = builder.limit(index, table | {"channel": channel})
        return [found[index] for index in range(len(tables))]

    return limits


def drawn_eavesdroppers(words: Mapping[str, Any], fading: Fading | None, builder: Builder, noise: Any) -> Maker | None:
    tables = tables_of(words, "eavesdroppers")
    if not (receivers := _receivers("eavesdroppers", tables, fading, "count", least=0)) or fading is None:
        return None
    given = {i: builder.eavesdroppers(i, table, noise) for i, table in enumerate(tables) if i not in receivers}
    _require_one_channel("An eavesdropper", [each for listed in given.values() for each in listed])

    def eavesdroppers(_: Draw, draw: int) -> list[Any]:
        found = dict(given)
        for index, (count, loss_db, place, table) in receivers.items():
            rows = (fading.receiver((draw, EAVESDROPPERS, index, n), Array(1, 1), loss_db, place) for n in range(count))
            found[index] = [builder.eavesdroppers(index, table | {"channel": row}, noise)[0] for row in rows]
        return [each for index in range(len(tables)) for each in found[index]]

    return eavesdroppers


def _receivers(
    key: str, tables: list[dict[str, Any]], fading: Fading | None, size: str, least: int
) -> dict[int, _Receiver]:
    """Those entries of a list whose channel is to be drawn, by their numbers."""
    receivers = {}
    for index, table in enumerate(map(dict, tables)):
        who = f"{str(WORDS[key].singular).capitalize()} {index}"
        if table.get("channel") != DRAWN:
            continue
        if fading is None:
            raise InputError(f"{who} has a drawn channel, but the users' come from a file or Python. Give it one too.")
        if "position" in table and fading.geometry is None:
            raise InputError(f"{who} has a position, but no network is drawn. Give it path_loss_db.")
        loss = one_finite(f"{who}'s path_loss_db", table.pop("path_loss_db")) if "path_loss_db" in table else None
        count = whole_number(size, table.pop(size, 1), least=least)
        require_size(who, (fading.law.subcarriers, count, fading.transmitters * fading.antennas))
        receivers[index] = _Receiver(count, loss, positions("position", table.pop("position", "random"), 1), table)
    return receivers


def _require_one_channel(who: str, built: list[Any]) -> None:
    if any(isinstance(each, BySample) for each in built):
        raise InputError(f"{who}'s file has a channel for each sample, but the users' are drawn. Give it one channel.")


def takes_a_surface(words: Mapping[str, Any]) -> bool:
    """Whether the problem's hardware has the two channels of a surface among its options."""
    if "hardware" not in words:
        return False
    return set(_SURFACE_OPTIONS) <= registry().find("hardware", spec_of(words, "hardware")[0]).options.keys()


@attrs.frozen(eq=False)
class Surface:
    """Its links fade by the users' law, each by itself. One more element leaves Rayleigh links to the others alone."""

    fading: Fading
    elements: Array
    incident_loss_db: float
    reflected_losses_db: Real

    @classmethod
    def of(cls, channel_words: Mapping[str, Any], words: Mapping[str, Any], fading: Fading | None) -> "Surface | None":
        stated = [key for key in SURFACE_KEYS if key in channel_words]
        if fading is None or not takes_a_surface(words):
            return None
        has_channels = not spec_of(words, "hardware")[1].keys().isdisjoint((*_SURFACE_OPTIONS, "cascaded"))
        if has_channels and stated:
            raise InputError(f"{stated[0]} draws a surface's channels, but the hardware has its own. Keep one.")
        if has_channels:
            return None
        if "elements" not in stated:
            raise InputError("The surface has no channels. Give elements in [channels], to draw them.")
        elements = array_of("elements", channel_words["elements"])
        rows = sum(each.size for each in fading.receivers) + fading.transmitters * fading.antennas
        require_size("The surface", (fading.law.subcarriers, elements.size, rows))
        reflected = finite("reflected_loss_db", channel_words.get("reflected_loss_db", 0))
        incident = one_finite("incident_loss_db", channel_words.get("incident_loss_db", 0))
        return cls(fading, elements, incident, one_each("reflected_loss_db", reflected, len(fading.receivers)))

    def options(self, draw: int, eavesdroppers: int) -> dict[str, Complex]:
        """The hardware's words for its channels. Eavesdroppers have the users' mean loss."""
        towards = attrs.evolve(self.fading, geometry=None)
        onwards = attrs.evolve(towards, sender=self.elements)
        incident = [
            towards.receiver((draw, SURFACE, 0, transmitter), self.elements, self.incident_loss_db, None)
            for transmitter in range(self.fading.transmitters)
        ]
        ends = [*zip(self.fading.receivers, self.reflected_losses_db, strict=True)]
        ends += [(Array(1, 1), self.reflected_losses_db.mean())] * eavesdroppers
        reflected = [onwards.receiver((draw, SURFACE, 1, n), array, loss, None) for n, (array, loss) in enumerate(ends)]
        return {"hardware.incident": np.concatenate(incident, -1), "hardware.reflected": np.concatenate(reflected, -2)}

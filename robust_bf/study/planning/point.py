"""One combination of a study's swept values, and the problem that it makes of each draw."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from robust_bf.arrays import number, whole_number
from robust_bf.errors import InputError
from robust_bf.files.words.components import Builder
from robust_bf.files.words.settings import Settings
from robust_bf.files.words.units import values_of
from robust_bf.model.fading import strongest
from robust_bf.model.network import Network
from robust_bf.model.problem import Problem
from robust_bf.phrases import suggestion
from robust_bf.study.channels.draw import SETTINGS, Draw, finite, stream
from robust_bf.study.channels.drawn import Fading
from robust_bf.study.channels.given import Generated, Stack
from robust_bf.study.channels.others import Surface, drawn_eavesdroppers, drawn_limits
from robust_bf.study.stating.keys import FUNCTION
from robust_bf.study.stating.statement import Study, Words

ALONE, BEAMS, JOINT = COORDINATIONS = ("none", "beams", "joint")
TUNED, FIXED, RANDOM = _SETTINGS = ("tuned", "fixed", "random")

Channels = Fading | Stack | Generated


@attrs.frozen(eq=False)
class Case:
    """One draw at one point, as it is sent to a worker. `drawn` has Problem's arguments that come with the draw.

    hardware_settings: those that the algorithm is given, or None for it to tune them.
    """

    settings: Settings
    draw: Draw
    drawn: dict[str, Any]
    each_cell_alone: bool
    hardware_settings: str | None

    def problem(self) -> Problem:
        return self.settings.problem(self.draw.channel, self.draw.sample, **self.drawn)


@attrs.frozen(eq=False)
class Point:
    """parts: makes, for a draw and its number, each of Problem's arguments that differ between draws.

    tuning: one of _SETTINGS.
    """

    seed: int
    settings: Settings
    channels: Channels
    parts: dict[str, Callable[[Draw, int], Any]]
    each_cell_alone: bool
    tuning: str

    @classmethod
    def of(cls, study: Study, stated: Words, stack: Stack | None) -> "Point":
        channels, words = _channels(study, stated, stack)
        fading, builder = channels if isinstance(channels, Fading) else None, Builder.of(words, study.folder)
        noise = values_of("noise", words.get("noise"), power=True, bandwidth=builder.bandwidth)
        listeners = drawn_eavesdroppers(words, fading, builder, noise)
        surface = Surface.of(stated.channels, words, fading)
        parts: dict[str, Any] = {
            "uncertainty": _errors(words, channels, builder),
            "limits": drawn_limits(words, fading, builder),
            "eavesdroppers": listeners,
        }
        drawn = [name for name, make in (parts | {"hardware": surface}).items() if make]
        settings = _settings(words, study.folder, drawn, channels)
        settings = attrs.evolve(settings, notices=(*settings.notices, *builder.read.notices))
        parts["network"] = _network(settings, words.get("coordination"), stated.channels.get("strongest"))
        if surface is not None:
            heard = len(listeners(channels[0], 0) if listeners else settings.eavesdroppers)
            parts["hardware"] = lambda _, number: builder.hardware(words | surface.options(number, heard))
        parts = {name: make for name, make in parts.items() if make}
        return cls(study.seed, settings, channels, parts, words.get("coordination") == ALONE, _tuning(words))

    def case(self, number: int) -> Case:
        draw = self.channels[number]
        drawn = {name: make(draw, number) for name, make in self.parts.items()}
        given = None if self.tuning == TUNED else self.tuning
        if self.tuning == RANDOM:
            given = f"{RANDOM}:seed={stream(self.seed, number, SETTINGS).integers(2**63)}"
        return Case(self.settings, draw, drawn, self.each_cell_alone, given)


def _channels(study: Study, stated: Words, stack: Stack | None) -> tuple[Channels, dict[str, Any]]:
    """With the problem's words, and those that the channels imply."""
    if FUNCTION in stated.channels:
        return Generated.of(study, stated.channels), stated.problem
    if stack is not None:
        words = stack.completed(stated.problem)
        return stack.within(words.get("subcarriers")), words
    fading = Fading.of(study.seed, stated.channels, stated.problem)
    if fading.geometry is None:
        return fading, stated.problem
    if "transmitter_antennas" in stated.problem:
        raise InputError("A drawn network has its antennas in [channels]. Drop transmitter_antennas.")
    return fading, stated.problem | {"transmitter_antennas": [fading.antennas] * fading.transmitters}


def _tuning(words: dict[str, Any]) -> str:
    tuning = words.get("settings", TUNED)
    if tuning not in _SETTINGS:
        raise InputError(f"settings is {tuning!r}. {suggestion(str(tuning), _SETTINGS)}")
    if "settings" in words and "hardware" not in words:
        raise InputError("settings is given, but no hardware. Name one, or drop it.")
    return str(tuning)


def _settings(words: dict[str, Any], folder: Path, drawn: list[str], channels: Channels) -> Settings:
    if "snr_db" not in words:
        return Settings.of(words, folder, drawn)
    key = "transmitter_power" if "transmitter_antennas" in words else "power"
    if key in words:
        raise InputError(f"Both {key} and snr_db are given. Keep one: snr_db sets it to noise × 10^(snr_db / 10).")
    settings = Settings.of(words | {key: 1.0}, folder, drawn)
    carriers = 1 if settings.subcarriers is None else len(channels[0].channel)
    power = carriers * np.mean(settings.noise) * 10 ** (finite("snr_db", words["snr_db"]) / 10)
    if settings.network is None:
        return attrs.evolve(settings, power=power)
    return attrs.evolve(settings, network=attrs.evolve(settings.network, power=power))


def _network(settings: Settings, coordination: object, count: Any) -> Callable[[Draw, int], Network] | None:
    """Who serves whom, where that is not simply as stated."""
    stated = settings.network
    if coordination is None and count is None:
        return None
    if coordination not in (None, *COORDINATIONS):
        raise InputError(f"coordination is {coordination!r}. {suggestion(str(coordination), COORDINATIONS)}")
    if stated is None:
        raise InputError("coordination needs a network. Give transmitters in [channels], or transmitter_antennas.")
    transmitters = len(stated.antennas)
    if count is not None and whole_number("strongest", count) > transmitters:
        raise InputError(f"strongest is {count}, but the network has {transmitters} transmitters. Lower it.")
    if stated.serving is not None and count is not None:
        raise InputError("Both serving and strongest say who serves whom. Keep one.")
    if coordination in (ALONE, BEAMS) and stated.serving is not None:
        if max(map(len, stated.serving)) > 1:
            raise InputError(f'coordination = "{coordination}" has one transmitter for each user. Give serving so.')
        return None
    count = 1 if coordination in (ALONE, BEAMS) else count or transmitters

    def network(draw: Draw, _: int) -> Network:
        gains = draw.gains
        if gains is None or gains.shape[1] != transmitters:  # without a geometry, the estimate tells the strength
            rows = (np.abs(draw.channel) ** 2).reshape(-1, *draw.channel.shape[-2:]).sum(axis=0)
            if settings.receivers is not None:
                rows = np.add.reduceat(rows, np.cumsum([0, *settings.receivers.counts(rows.shape)[0][:-1]]))
            stated.support(*rows.shape)
            gains = np.add.reduceat(rows, np.cumsum([0, *stated.antennas[:-1]]), axis=1)
        serving = None if count == transmitters else strongest(np.where(stated.power > 0, gains, -1), count)
        return attrs.evolve(stated, serving=serving)

    return network


def _errors(words: dict[str, Any], channels: Channels, builder: Builder) -> Callable[[Draw, int], Any] | None:
    """An error model whose variance on each link is a share of that link's mean gain."""
    if "relative_variance" not in words:
        return None
    if not isinstance(channels, Fading):
        raise InputError("relative_variance needs the mean gains of drawn channels. For a file, give a variance file.")
    if "uncertainty" not in words:
        raise InputError('relative_variance needs an error model with a variance, such as uncertainty = "gaussian".')
    if "uncertainty.variance" in words:
        raise InputError("Both relative_variance and uncertainty.variance are given. Keep one.")
    share = number(
        "relative_variance", values_of("relative_variance", words["relative_variance"], power=True), zero=True
    )

    def errors(draw: Draw, _: int) -> Any:
        assert draw.gains is not None
        gains = draw.gains[:, 0] if channels.geometry is None else np.repeat(draw.gains, channels.antennas, axis=1)
        return builder.uncertainty(words | {"uncertainty.variance": share * gains})

    return errors

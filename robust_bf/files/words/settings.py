"""All of a problem but its channel, from the words that people write on a command line or in a study."""

import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from robust_bf.arrays import Complex
from robust_bf.errors import InputError
from robust_bf.files.counts import ALL, counts_of
from robust_bf.files.words.components import Builder, spec_of, tables_of
from robust_bf.files.words.option_arrays import BySample
from robust_bf.files.words.units import is_quantity, power_value, values_of
from robust_bf.files.words.vocabulary import WORDS
from robust_bf.model.network import Network
from robust_bf.model.problem import Problem
from robust_bf.model.receivers import Receivers
from robust_bf.registry import components
from robust_bf.registry.catalogue import DISTRIBUTION, registry
from robust_bf.registry.specs import split_outside_brackets

NETWORK_KEYS = ("transmitter_antennas", "transmitter_power", "serving")


Words: TypeAlias = Mapping[str, Any]


def _numbers(key: str, given: Words, builder: Builder) -> Any:
    return values_of(key, given.get(key), power=WORDS[key].is_power, bandwidth=builder.bandwidth)


def _count(key: str, given: Words, _: Builder) -> Any:
    return ALL if key == "subcarriers" and given.get(key) == ALL else counts_of(key, given.get(key))


def _utility(key: str, given: Words, builder: Builder) -> Any:
    weights = {"weights": _numbers("weights", given, builder)} if "weights" in given else {}
    name, options = spec_of(given, key, **weights)
    for option, value in options.items():
        if "power" in option and isinstance(value, str) and is_quantity(value):
            options[option] = power_value(option, value)
    return components.utility(name, **builder.with_arrays(options))


def _scheme(key: str, given: Words, _: Builder) -> Any:
    """A built-in's name stays text. A worker may not know a plugin's."""
    name, options = spec_of(given, key)
    is_named = not options and registry().find("scheme", name).provider == DISTRIBUTION
    return name if is_named else components.scheme(name, **options)


def receivers_of(given: Words) -> Receivers | None:
    stated = {key: counts_of(key, given[key]) for key in ("streams", "cancel") if key in given}
    if "receive_antennas" in given:
        return Receivers(counts_of("receive_antennas", given["receive_antennas"]), **stated)
    for key in stated:
        raise InputError(f"{key} is for users with several antennas. Give their number, such as --receive-antennas 2")
    return None


def _network(_: str, given: Words, builder: Builder) -> Network | None:
    if given.keys().isdisjoint(NETWORK_KEYS):
        return None
    if "transmitter_antennas" not in given:
        raise InputError("The network needs each transmitter's antennas, such as --transmitter-antennas 8,8")
    if "transmitter_power" not in given:
        raise InputError("The network needs each transmitter's power, such as --transmitter-power 10dB")
    antennas = counts_of("transmitter_antennas", given["transmitter_antennas"])
    return Network(antennas, _numbers("transmitter_power", given, builder), _serving(given.get("serving")))


def _limits(key: str, given: Words, builder: Builder) -> tuple[Any, ...]:
    return tuple(builder.limit(index, table) for index, table in enumerate(tables_of(given, key)))


def _eavesdroppers(key: str, given: Words, builder: Builder) -> tuple[Any, ...]:
    noise, tables = _numbers("noise", given, builder), enumerate(tables_of(given, key))
    return tuple(each for index, table in tables for each in builder.eavesdroppers(index, table, noise))


def _argument(make: Callable[[str, Words, Builder], Any]) -> Any:
    return attrs.field(default=None, metadata={"make": make})


@attrs.frozen(eq=False, kw_only=True)
class Settings:
    """Problem's arguments, each with what makes it of the words. A component may differ by sample.

    notices: what the user should check about the files that the words name.
    files, file_arrays: those files, and all that was read from them.
    """

    power: Any = _argument(_numbers)
    noise: Any = _argument(_numbers)
    antenna_power: Any = _argument(_numbers)
    min_rates: Any = _argument(_numbers)
    utility: Any = _argument(_utility)
    uncertainty: Any = _argument(lambda _, given, builder: builder.uncertainty(given))
    network: Network | None = _argument(_network)
    limits: tuple[Any, ...] = _argument(_limits)
    receivers: Receivers | None = _argument(lambda _, given, __: receivers_of(given))
    subcarriers: Any = _argument(_count)
    subband: Any = _argument(_count)
    scheme: Any = _argument(_scheme)
    dedicated_streams: Any = _argument(_count)
    eavesdroppers: tuple[Any, ...] = _argument(_eavesdroppers)
    hardware: Any = _argument(lambda _, given, builder: builder.hardware(given))

    notices: tuple[str, ...]
    files: tuple[Path, ...]
    file_arrays: tuple[Any, ...]

    @classmethod
    def of(cls, words: Words, folder: Path = Path(), drawn: Collection[str] = ()) -> "Settings":
        """From the vocabulary's words, their options such as `utility.alpha`, and what a channel's reading adds.

        folder: where the files that they name are.
        drawn: which of Problem's arguments the caller will give to `problem`. They are not built.
        """
        given = {key: value for key, value in words.items() if value is not None}
        _require_complete(given, drawn)
        builder = Builder.of(given, folder)
        built = {name: make(name, given, builder) for name, make in _MAKERS.items() if name not in drawn}
        read = builder.read
        return cls(**built, notices=tuple(read.notices), files=tuple(read.paths), file_arrays=tuple(read.arrays))

    def problem(self, channel: Complex, sample: int | None = None, **drawn: Any) -> Problem:
        """The problem for one channel.

        sample: its number in its file, for components whose files have an array for each sample.
        drawn: arguments of Problem, such as network, uncertainty or limits, that replace those stated.
        """
        stated = {name: _at(getattr(self, name), sample) for name in _MAKERS if name not in drawn} | drawn
        if stated["subcarriers"] == ALL:
            stated["subcarriers"] = len(channel)
        return Problem(channel, **{name: value for name, value in stated.items() if value is not None})

    def surplus_notices(self, samples: int) -> list[str]:
        """For arrays that have more samples than the channel file, so that they may not belong to its own."""
        stated = (getattr(self, name) for name in _MAKERS)
        parts = (part for each in stated for part in (each if isinstance(each, tuple) else [each]))
        notices = (
            f"{part.origins[option]} has {len(stack)} samples of {option}, but the channel file has {samples}. Only "
            f"the first {'is' if samples == 1 else 'are'} used. If that axis counts something else, give {option}_axes."
            for part in parts
            if isinstance(part, BySample)
            for option, stack in part.stacks.items()
            if len(stack) > samples
        )
        return list(dict.fromkeys(notices))


_MAKERS = {field.name: field.metadata["make"] for field in attrs.fields(Settings) if field.metadata}


def _at(value: object, sample: int | None) -> Any:
    if isinstance(value, tuple):
        return tuple(_at(each, sample) for each in value)
    return value.at(sample) if isinstance(value, BySample) else value


def _require_complete(given: Words, drawn: Collection[str]) -> None:
    if "noise" not in given:
        raise InputError("The noise power is missing. Give noise, such as --noise 0.01 or --noise -90dBm.")
    if "network" not in drawn and given.keys().isdisjoint(("power", "antenna_power", *NETWORK_KEYS)):
        raise InputError("The power limit is missing. Give power, such as --power 10dB, or --antenna-power.")
    if "uncertainty" not in drawn and "uncertainty" not in given and "radius" not in given:
        raise InputError("The error bound is missing. Give radius, such as --radius 0.1 (0 for none), or uncertainty.")
    if "bandwidth" in given and not re.search(r"/[kmg]?hz", str(list(given.values())), re.IGNORECASE):
        raise InputError("bandwidth is given, but no power is a density. Write noise like -174dBm/Hz, or drop it.")


def _serving(value: Any) -> Any:
    """0,0,1,0+1 or 0,0,1,[0,1]: each user's transmitters."""
    if not isinstance(value, str):
        return value
    entries = split_outside_brackets(value)
    if len(entries) == 1 and re.fullmatch(r"\[.*\]", entries[0]):
        entries = split_outside_brackets(entries[0][1:-1])
    if not all(re.fullmatch(r"\[[\d\s,-]*\]|-?\d+(\s*\+\s*\d+)*", entry) for entry in entries):
        raise InputError(f"serving is {value!r}. Give each user's transmitters, counted from 0, such as 0,0,1,0+1")
    return [[int(number) for number in re.findall(r"-?\d+", entry)] for entry in entries]

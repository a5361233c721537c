"""Components from words, where an option may name a file."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf import defaults
from robust_bf.arrays import flag
from robust_bf.errors import InputError
from robust_bf.files.layouts.layout_advice import CHANNEL
from robust_bf.files.words.option_arrays import BySample, OptionArrays
from robust_bf.files.words.units import bandwidth_value, is_quantity, values_of
from robust_bf.files.words.vocabulary import CHANNEL_OPTIONS, WORDS
from robust_bf.interfaces.hardware import Hardware
from robust_bf.interfaces.limit import Limit
from robust_bf.interfaces.uncertainty import ErrorModel
from robust_bf.model.eavesdropper import Eavesdropper
from robust_bf.phrases import count_of, suggestion
from robust_bf.registry import components
from robust_bf.registry.catalogue import registry
from robust_bf.registry.specs import parse_spec

Component = TypeVar("Component")

_ERROR_KEY = re.compile(r"radius|relative|uncertainty(\..*)?|covariance(_.*)?")


def options_under(words: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {key.removeprefix(prefix): value for key, value in words.items() if key.startswith(prefix)}


def each_once(name: str, *sources: dict[str, Any]) -> dict[str, Any]:
    """A component's options from all the places that can set them, of which none may overrule another."""
    options: dict[str, Any] = {}
    for source in sources:
        if twice := sorted(options.keys() & source.keys()):
            raise InputError(f"The option {twice[0]} of {name} is given twice. Keep one.")
        options |= source
    return options


def spec_of(words: Mapping[str, Any], key: str, **apart: Any) -> tuple[str, dict[str, Any]]:
    """The name of the component under `key`, and its options: in its spec, as `key.OPTION`, and `apart`."""
    name, written = parse_spec(str(words.get(key, WORDS[key].default)))
    return name, each_once(name, written, apart, options_under(words, f"{key}."))


def tables_of(words: Mapping[str, Any], key: str) -> list[dict[str, Any]]:
    """Each entry of a list such as `limits` as a table, after `limits.OPTION` and `limits.0.OPTION` have set theirs.

    An entry that is a component has its name under `kind`.
    """
    word, listed = WORDS[key], words.get(key, [])
    tables = [_table(item, word.component) for item in (listed if isinstance(listed, list | tuple) else [listed])]
    if not tables and word.component is None and options_under(words, f"{key}."):
        tables = [{}]
    for path, value in options_under(words, f"{key}.").items():
        first, _, rest = path.partition(".")
        index, option = (int(first), rest) if first.isdecimal() else (0, path)
        if index >= len(tables) or (len(tables) > 1 and not first.isdecimal()):
            mend = f"Name one by its number from 0, as in {key}.0.{option}." if tables else f"List one under {key}."
            count = count_of(len(tables), str(word.singular))
            raise InputError(f"{key}.{path} is given, but the problem has {count}. {mend}")
        if not option and not isinstance(value, Mapping):
            raise InputError(f"{key}.{path} names no option. Write it like {key}.{path}.radius.")
        tables[index] |= {option: value} if option else dict(value)
    return tables


def names_of_arrays(words: Mapping[str, Any]) -> list[str]:
    """What the words give for other channels than the users', which may be variables of the users' file."""
    tables = [spec_of(words, "hardware")[1]] if "hardware" in words else []
    tables += [table for word in WORDS.values() if word.singular for table in tables_of(words, word.name)]
    keys = [*CHANNEL_OPTIONS, *(f"{option}_variable" for option in CHANNEL_OPTIONS)]
    return [table[key] for table in tables for key in keys if isinstance(table.get(key), str)]


def _table(item: object, kind: str | None) -> dict[str, Any]:
    if kind is None:
        if isinstance(item, Mapping):
            return dict(item)
        return parse_spec(f":{item}" if "=" in str(item).partition(",")[0] else f":channel={item}")[1]
    if isinstance(item, str):
        item = {"kind": item}
    if not isinstance(item, Mapping) or not isinstance(item.get("kind"), str):
        kinds = ", ".join(entry.name for entry in components.registered(kind))
        raise InputError(f"The {kind} {item!r} has no kind. Give it one of: {kinds}.")
    name, written = parse_spec(item["kind"])
    return each_once(name, written, dict(item) | {"kind": name})


@contextlib.contextmanager
def _about(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


@attrs.define
class Builder:
    """Builds components with their files under `folder`, or their arrays in the `channel_file`.

    wideband: the problem has subcarriers, so other channels may have them too.
    """

    folder: Path
    bandwidth: float | None = None
    channels_conjugated: bool = False
    channel_file: Path | None = None
    wideband: bool = False
    read: OptionArrays = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.read = OptionArrays(self.folder, self.channel_file)

    @classmethod
    def of(cls, words: Mapping[str, Any], folder: Path) -> "Builder":
        bandwidth = bandwidth_value(words["bandwidth"]) if "bandwidth" in words else None
        return cls(folder, bandwidth, words.get("conjugate") is True, words.get("file"), "subcarriers" in words)

    def uncertainty(self, words: Mapping[str, Any]) -> ErrorModel | BySample:
        usual = defaults.ELLIPSOID if "covariance" in words else defaults.BALL
        apart = {key: words[key] for key in ("relative", "covariance") if words.get(key, False) is not False}
        if "radius" in words:
            radius = words["radius"]
            apart["radius"] = radius if self.read.is_named_by(radius) else values_of("radius", radius)
        spec = self.read.saved_spec(words.get("uncertainty", usual))
        name, options = spec_of({**words, "uncertainty": spec}, "uncertainty", **apart)
        layout = options_under(words, "covariance_")
        if isinstance(options.get("covariance"), str | Path):
            options["covariance"] = self.read.covariance(options["covariance"], layout)
        elif layout:
            raise InputError(f"covariance_{next(iter(layout))} is given, but no covariance file. Give one, or drop it.")
        if "radius" in options:
            options["radius"] = self.read.as_stored("radius", options)
        stacks, variance = {}, options.get("variance")
        if isinstance(variance, str) and is_quantity(variance):
            options["variance"] = values_of("variance", variance, power=True)
        elif isinstance(variance, str | Path):
            stack = self.read.stack("variance", options, CHANNEL)
            if stack.imag.any():
                raise InputError(f"The variance in {variance} is complex. Give real numbers, (users, antennas).")
            stacks["variance"] = stack.real
        return _for_each(functools.partial(components.uncertainty, name), options, stacks)

    def limit(self, index: int, table: Mapping[str, Any]) -> Limit | BySample:
        """From one of `tables_of`. Its errors are stated in the same words as the users' are."""
        options = dict(table)
        name = options.pop("kind")
        with _about(f"Limit {index}"):
            own = registry().find("limit", name).options
            self._state_receiver(options, "level", own)
            stacks = self._channels(options, f"limit {index}", own)
            return _for_each(functools.partial(components.limit, name), options, stacks)

    def eavesdroppers(self, index: int, table: Mapping[str, Any], noise: Any = None) -> list[Eavesdropper | BySample]:
        """One for each row of the channel in one of `tables_of`. `noise` is the users', which is its own by default."""
        options, own = dict(table), ("channel", "noise", "uncertainty")
        if noise is not None and np.ptp(noise) == 0:
            options.setdefault("noise", float(np.max(noise)))
        with _about(f"Eavesdropper {index}"):
            self._state_receiver(options, "noise", own)
            stacks = self._channels(options, f"eavesdropper {index}", own)
            for key in options.keys() - set(own):
                raise InputError(f"it has no option {key!r}. {suggestion(key, (*own, 'radius', 'relative'))}")
            for key in {"channel", "noise"} - options.keys():
                raise InputError(f"its {key} is missing. Write it like channel=g.npy,noise=0.1,radius=0.05")
            stack = stacks["channel"]
            rows = [stack] if stack.ndim == 2 else np.moveaxis(stack, -2, 0)
            return [_for_each(Eavesdropper, dict(options), {"channel": row}) for row in rows]

    def hardware(self, words: Mapping[str, Any]) -> Hardware | BySample | None:
        if "hardware" not in words:
            for option in options_under(words, "hardware."):
                raise InputError(f"hardware.{option} is given, but no hardware. Name one, or drop it.")
            return None
        name, options = spec_of(words, "hardware")
        stacks = self._channels(options, name, registry().find("hardware", name).options)
        return _for_each(functools.partial(components.hardware, name), self.with_arrays(options, stacks), stacks)

    def shape_through_hardware(self, words: Mapping[str, Any]) -> tuple[int, ...]:
        """(samples, [subcarriers,] rows, antennas) of the channels that the hardware makes of its own."""
        name, options = spec_of(words, "hardware") if "hardware" in words else ("", {})
        sizes: dict[str, int] = {}
        for option, stack in self._channels(options, name, ()).items():
            own = CHANNEL_OPTIONS[option]
            axes = ("sample", *["subcarrier"] * (stack.ndim - 1 - len(own)), *own)
            sizes |= {axis: max(length, sizes.get(axis, 1)) for axis, length in zip(axes, stack.shape, strict=False)}
        if not sizes.keys() >= set(CHANNEL):
            raise InputError("With no direct channel, hardware must reach the users. Give it its channels.")
        return tuple(sizes.get(axis, 1) for axis in ("sample", *["subcarrier"] * self.wideband, *CHANNEL))

    def with_arrays(self, options: dict[str, Any], but: Mapping[str, Any] | tuple[()] = ()) -> dict[str, Any]:
        """The options, with the arrays that they name, as those are stored."""
        for option in [key for key in options if key not in but and not key.endswith("_variable")]:
            options[option] = self.read.as_stored(option, options)
        return options

    def _state_receiver(self, options: dict[str, Any], power: str, own: Mapping[str, Any] | tuple[str, ...]) -> None:
        """Turns the words for someone else's `power` and errors into those options."""
        if power in options:
            options[power] = values_of(power, options[power], power=True, bandwidth=self.bandwidth)
        stated = [key for key in options if _ERROR_KEY.fullmatch(key) and (key == "uncertainty" or key not in own)]
        if stated and "uncertainty" in own:
            options["uncertainty"] = self.uncertainty({key: options.pop(key) for key in stated})

    def _channels(
        self, options: dict[str, Any], whose: str, own: Mapping[str, Any] | tuple[str, ...]
    ) -> dict[str, NDArray[Any]]:
        """Each of the options that is a channel, with its samples first."""
        stacks = {}
        for option in [key for key in CHANNEL_OPTIONS if options.get(key) is not None]:
            key = "conjugate" if option == "channel" else f"{option}_conjugate"
            if self.channels_conjugated and key not in options:
                what = "that" if option == "channel" else f"the {option} channel"
                self.read.notices.append(
                    f"The users' channels were conjugated, but not {what} of {whose}. If it is kept as they are, add "
                    f"{key}=true to it; if not, {key}=false."
                )
            conjugate = key not in own and flag(key, options.pop(key, False))
            stack = self.read.stack(option, options, ("subcarrier",) * self.wideband + CHANNEL_OPTIONS[option])
            stacks[option] = stack.conj() if conjugate else stack
        return stacks


def _for_each(
    build: Callable[..., Component], options: dict[str, Any], stacks: Mapping[str, NDArray[Any]]
) -> Component | BySample:
    firsts = options | {option: stack[0] for option, stack in stacks.items()}
    varying = {option: stack for option, stack in stacks.items() if len(stack) > 1}
    try:
        first = build(**firsts)
    except InputError as error:
        if not varying or "shape" not in str(error):
            raise
        read = " and ".join(f"{option} as {len(stack)} samples" for option, stack in varying.items())
        option = next(iter(varying))
        axes = ",".join((*CHANNEL_OPTIONS.get(option, CHANNEL), "sample"))
        raise InputError(
            f"{error} Those are the shapes of one sample, with {read} on the first axis. If they lie otherwise, name "
            f"the axes, as in {option}_axes=[{axes}]."
        ) from None
    if not varying:
        return first
    # By its class, since a worker does not know the names that a script has registered.
    kind, fixed = cast(Callable[..., Component], type(first)), {k: v for k, v in firsts.items() if k not in varying}
    return BySample(functools.partial(kind, **fixed), varying, {option: options[option] for option in varying})

"""What a study's figure calls its swept keys and its quantities, as plain text."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from robust_bf import defaults
from robust_bf.files.words.vocabulary import WORDS
from robust_bf.interfaces.design_utility import DesignUtility
from robust_bf.registry.catalogue import DISTRIBUTION, Entry, registry
from robust_bf.registry.specs import parse_spec
from robust_bf.reporting.figures import RATE_UNIT, rate_word
from robust_bf.study.planning.point import ALONE, BEAMS, JOINT
from robust_bf.study.stating.quantities import FEASIBLE_SHARE, GAIN, MEDIAN_SECONDS, POOLED_RATE
from robust_bf.study.stating.statement import ALGORITHM_PREFIXES, NONE, Study

# Each one's name and unit. A rate's name has a place for its kind.
_QUANTITIES = {
    "sum_rate": ("{} sum rate", RATE_UNIT),
    "rate_per_user": ("{} rate per user", RATE_UNIT),
    "min_rate": ("least {} rate", RATE_UNIT),
    "rate_p5": ("5th percentile of a draw's {} rates", RATE_UNIT),
    POOLED_RATE: ("5th percentile of all {} rates", RATE_UNIT),
    "jain_index": ("Jain's fairness index", ""),
    "power": ("total power", "linear"),
    "iterations": ("iterations", ""),
    "seconds": ("computing time per problem", "s"),
    MEDIAN_SECONDS: ("median computing time", "s"),
    FEASIBLE_SHARE: ("share of feasible draws", ""),
    "promise_met": ("share of promised rates met", ""),
}
_PARAMETERS = {
    **{name: (word.label, word.unit) for name, word in WORDS.items() if word.label},
    "snr_db": ("power over noise", "dB"),
    "path_loss_db": ("path loss", "dB"),
    "relative_variance": ("error variance over the link's mean gain", ""),
    "transmitters": ("number of transmitters", ""),
    "strongest": ("transmitters that serve each user", ""),
    "area": ("side of the area", "m"),
    "shadowing_db": ("shadowing", "dB"),
    "limits.level": ("level of the limit", "linear"),
    "uncertainty.outage": ("outage probability", ""),
    "uncertainty.variance": ("error variance", ""),
    "rician_factor": ("Rician factor", "linear"),
    "paths": ("number of paths", ""),
    "angle_spread": ("angle spread", "degrees"),
    "sector": ("width of the sector", "degrees"),
    "spacing": ("antenna spacing", "wavelengths"),
    "delay_spread": ("delay spread", "s"),
    "subcarrier_spacing": ("subcarrier spacing", "Hz"),
    "truth.radius": ("radius of the true error", ""),
    "truth.uncertainty.variance": ("variance of the true error", ""),
    "elements": ("elements of the surface", ""),
    "incident_loss_db": ("loss on the way to the surface", "dB"),
    "reflected_loss_db": ("loss from the surface", "dB"),
    "hardware.chains": ("radio chains", ""),
    "hardware.bits": ("bits of each phase", ""),
    "eavesdroppers.count": ("number of eavesdroppers", ""),
    "users": ("number of users", ""),
    "antennas": ("number of antennas", ""),
    "correlation": ("correlation of adjacent antennas", ""),
}
_COORDINATIONS = {ALONE: "no coordination", BEAMS: "coordinated beams", JOINT: "joint transmission"}
_COSTS = ("power", "seconds", "iterations")
_RADII = ("radius", "uncertainty.radius")


def _values(study: Study, key: str, at: Mapping[str, Any], default: object = None) -> list[Any]:
    """What `key` is in a panel, where the swept keys in `at` are held."""
    shared = [at[key]] if key in at else study.sweep.get(key, [study.problem.get(key, default)])
    own = [words[key] for words in study.variants.values() if key in words]
    return own if len(own) == len(study.algorithms) else [*shared, *own]


def _relative(study: Study, at: Mapping[str, Any]) -> set[bool]:
    """Whether the radius is relative in a panel: yes, no, or both for different curves."""
    written = [parse_spec(spec)[1].get("relative") for spec in _values(study, "uncertainty", at) if spec]
    ways = [_values(study, "relative", at), _values(study, "uncertainty.relative", at), written or [False]]
    return {True} if any(map(all, ways)) else {False, any(map(any, ways))}


def parameter_label(study: Study, key: str, at: Mapping[str, Any]) -> tuple[str, str]:
    """A swept key's name and unit."""
    if level := re.fullmatch(r"limits\.(\d+)\.level", key):
        return f"level of limit {level[1]}", "linear"
    if key.startswith((*ALGORITHM_PREFIXES, "channels.")):
        key = key.partition(".")[2]
    if key not in _RADII:
        return _PARAMETERS.get(key, (key.replace("_", " ").replace(".", " "), ""))
    relative = _relative(study, at)
    if relative == {True}:
        return "relative error radius", "share of the channel's norm"
    return _PARAMETERS["radius"] if relative == {False} else ("error radius", "")


def setting_label(study: Study, key: str, at: Mapping[str, Any]) -> str:
    """A swept key's value in a title or a legend. A name, such as a scheme's, speaks for itself."""
    value = at[key]
    if key in _RADII and _relative(study, at) == {True}:
        return f"relative radius = {value}"
    if key == "coordination":
        return _COORDINATIONS[value]
    if key.startswith((*ALGORITHM_PREFIXES, "channels.", "uncertainty.", "hardware.", "scheme.")):
        return f"{key.partition('.')[2]} = {value}"
    if (key, value) == ("hardware", NONE):
        return "no hardware"
    is_name = isinstance(value, str) and value[:1].isalpha()
    return str(value) if is_name and key in WORDS and WORDS[key].component else f"{key} = {value}"


def kind_of_rates(lines: Iterable[Mapping[str, Any]]) -> str:
    """The word for those in some lines of a summary."""
    return rate_word(line["rate_kind"] for line in lines if line["solved"])


def quantity_label(study: Study, quantity: str, at: Mapping[str, Any], kind: str) -> str:
    """`kind` is the word for the rates."""
    plain = quantity.removesuffix(GAIN)
    name, unit = _name_and_unit(study, plain, at, kind)
    if plain != quantity:
        name = f"{name} less that of {study.baseline}" if plain in _COSTS else f"gain in {name} over {study.baseline}"
    return f"{name} ({unit})" if unit else name


def _name_and_unit(study: Study, quantity: str, at: Mapping[str, Any], kind: str) -> tuple[str, str]:
    if quantity in study.own_quantities:
        return quantity.replace("_", " "), ""
    if quantity.startswith("delivered_"):
        quantity, kind = quantity.removeprefix("delivered_"), "delivered"
    secrecy = " secrecy" * any(key.startswith("eavesdroppers") for key in (*study.problem, *study.sweep))
    if quantity in _QUANTITIES:
        name, unit = _QUANTITIES[quantity]
        return name.format(kind + secrecy), unit
    specs = [parse_spec(spec) for spec in _values(study, "utility", at, defaults.UTILITY)]
    names = {name for name, _ in specs}
    keys = {*study.problem, *study.sweep, *(key for _, options in specs for key in options)}
    weighted = "weighted " if keys & {"weights", "utility.weights"} else ""
    entries = [registry().entries.get(("utility", name)) for name in names]
    unit = RATE_UNIT if all(map(_is_a_rate, entries)) else ""
    name = names.pop() if len(names) == 1 else "utility"
    what = f"{name.removesuffix('-rate')}{secrecy} rate" if unit and name != "utility" else name
    return (kind if quantity == "utility" else "algorithm's own") + f" {weighted}{what}", unit


def _is_a_rate(utility: Entry | None) -> bool:
    """The built-in utilities of the rates alone are all means of them."""
    return utility is not None and utility.provider == DISTRIBUTION and not issubclass(utility.source, DesignUtility)

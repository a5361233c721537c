"""A study's [figure] table, checked before any work is done."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from robust_bf.arrays import whole_number
from robust_bf.errors import InputError
from robust_bf.phrases import suggestion
from robust_bf.study.stating.keys import require_known
from robust_bf.study.stating.quantities import DELIVERED, FEASIBLE_SHARE, GAIN, OF_ALL_DRAWS, RATE_CDF

LEGEND_INSIDE = (
    *("best", "upper left", "upper center", "upper right", "center left", "center", "center right"),
    *("lower left", "lower center", "lower right"),
)
_LEGENDS = ("below", "above", "right", "none", *LEGEND_INSIDE)
_KEYS = ("quantities", "curves", "width", "height", "legend", "legend_columns")
_AXIS_KEYS = ("x_label", "y_label", "x_limits", "y_limits", "x_scale", "y_scale")
_IEEE_INCHES = {"column": 3.5, "page": 7.16}
_INCHES = (1.5, 50)  # under it the labels leave no room for the curves
_MOST_OVERLAID = 10  # five dashes, with open and filled markers


def require_shown(where: str, names: Sequence[str], per_draw: Sequence[str], has_baseline: bool) -> None:
    """Refuse the quantities that a study does not have, and say what would give it them."""
    known = [*per_draw, *OF_ALL_DRAWS]
    for name in names:
        plain = name.removesuffix(GAIN)
        if plain in DELIVERED and plain not in known:
            raise InputError(f"{name} needs true channels or drawn errors. Add the table [truth] to the study.")
        if plain in per_draw and name != plain and not has_baseline:
            raise InputError(
                f"{name} is a gain over a baseline. Give baseline at the top of the study, with its label."
            )
        if name not in known and plain not in per_draw:
            raise InputError(
                f"Unknown quantity {name!r} in {where}. {suggestion(name, known)} "
                "One of your own must be listed in quantities at the top of the study too."
            )


@attrs.frozen(eq=False)
class FigureOptions:
    """`curves` is the swept key whose values share a panel. `width` and `height` are in inches."""

    quantities: list[str]
    curves: str | None
    width: float | None
    height: float | None
    legend: str
    legend_columns: int | None
    _axes: dict[str, Any]

    @classmethod
    def of(
        cls,
        words: Mapping[str, Any],
        sweep: Mapping[str, list[Any]],
        least_power: bool,
        per_draw: Sequence[str],
        has_baseline: bool,
    ) -> "FigureOptions":
        axes = {key: value for key, value in words.items() if key.partition(".")[0] in _AXIS_KEYS}
        require_known("[figure]", words.keys() - axes.keys(), (*_KEYS, *_AXIS_KEYS))
        quantities = words.get("quantities", ["power", FEASIBLE_SHARE] if least_power else ["utility"])
        if not isinstance(quantities, list) or not quantities:
            raise InputError(
                f"[figure] quantities is {quantities!r}. Give a list out of: {', '.join([*per_draw, *OF_ALL_DRAWS])}."
            )
        require_shown("[figure] quantities", list(map(str, quantities)), per_draw, has_baseline)
        for key, value in axes.items():
            name, _, quantity = key.partition(".")
            require_known(f"[figure] {name}", [quantity] if quantity else [], quantities)
            _check_axis(name, value)
        curves = checked_curves(words.get("curves"), sweep)
        width, height = (_inches(name, words.get(name)) for name in ("width", "height"))
        if (legend := words.get("legend", "below")) not in _LEGENDS:
            raise InputError(f"[figure] legend is {legend!r}. {suggestion(str(legend), _LEGENDS)}")
        columns = whole_number("legend_columns", words["legend_columns"]) if "legend_columns" in words else None
        options = cls(quantities, curves, width, height, legend, columns, axes)
        for quantity in quantities:
            for axis in "xy":
                limits = options.setting(f"{axis}_limits", quantity)
                if options.setting(f"{axis}_scale", quantity) == "log" and limits and min(limits) <= 0:
                    raise InputError(f"[figure] {axis}_limits is {limits}. On a log scale, give positive limits.")
        return options

    def setting(self, name: str, quantity: str) -> Any:
        """One of _AXIS_KEYS for a quantity's panels. A CDF's axes are unlike those of the means beside it."""
        is_apart = quantity == RATE_CDF and len(set(self.quantities)) > 1
        if quantity not in self.quantities:  # it shares at most the swept axis with the panels that the keys were for
            is_apart = name.startswith("y") or RATE_CDF in (quantity, *self.quantities)
        return self._axes.get(f"{name}.{quantity}", None if is_apart else self._axes.get(name))


def checked_curves(key: object, sweep: Mapping[str, list[Any]]) -> str | None:
    if key is None:
        return None
    if not isinstance(key, str) or key not in sweep:
        raise InputError(f"curves is {key!r}, which is not a swept key. {suggestion(str(key), sweep)}")
    if len(sweep[key]) > _MOST_OVERLAID:
        raise InputError(
            f"{key} has {len(sweep[key])} values, and only {_MOST_OVERLAID} can be told apart as curves. "
            "Leave curves out, for a panel each."
        )
    return key


def _inches(name: str, value: Any) -> float | None:
    if name == "width" and isinstance(value, str) and value in _IEEE_INCHES:
        return _IEEE_INCHES[value]
    if value is not None and (type(value) not in (int, float) or not _INCHES[0] <= value <= _INCHES[1]):
        named = ', or IEEE\'s "column" or "page"' * (name == "width")
        raise InputError(f"[figure] {name} is {value!r}. Give inches from {_INCHES[0]} to {_INCHES[1]}{named}.")
    return None if value is None else float(value)


def _check_axis(name: str, value: Any) -> None:
    if name.endswith("scale") and value not in ("linear", "log"):
        raise InputError(f'[figure] {name} is {value!r}. Give "linear" or "log".')
    if name.endswith("limits"):
        is_pair = isinstance(value, list) and len(value) == 2
        if (
            not is_pair
            or not all(type(end) in (int, float) and math.isfinite(end) for end in value)
            or len({*value}) < 2
        ):
            raise InputError(f"[figure] {name} is {value!r}. Give the axis's two ends, such as [0, 10].")
    if name.endswith("label"):
        if not isinstance(value, str):
            raise InputError(f"[figure] {name} is {value!r}. Give text, or a table from quantities to text.")
        if value.replace(r"\$", "").count("$") > 1:
            _check_mathematics(name, value)


def _check_mathematics(name: str, text: str) -> None:
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(text)
    except ValueError as error:
        reason = str(error).strip().splitlines()[-1]
        raise InputError(f"[figure] {name} is {text!r}, whose $…$ Matplotlib cannot read: {reason}") from None

"""Where the transmitters and the receivers of a drawn network stand, and what the distances cost."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from robust_bf.arrays import Real, number, whole_number
from robust_bf.errors import InputError
from robust_bf.model.fading import distance_loss_db, grid_positions
from robust_bf.study.channels.draw import one_finite

_HEIGHT = 10.0  # metres, a small cell's mast
_EXPONENT = 3.76  # 3GPP's urban macro model
_STEEPEST = 10


@attrs.frozen(eq=False)
class Geometry:
    """Positions in metres. Those that are None are drawn uniformly in a square of side `area`."""

    transmitters: int
    area: float | None
    transmitter_positions: Real | None
    user_positions: Real | None
    height: float
    exponent: float
    shadowing_db: float

    @classmethod
    def of(cls, words: Mapping[str, Any], users: int) -> "Geometry":
        count = whole_number("transmitters", words["transmitters"])
        area = number("area", words["area"]) if "area" in words else None
        masts, places = words.get("transmitter_positions", "grid"), words.get("user_positions", "random")
        if area is None and (isinstance(masts, str) or isinstance(places, str)):
            raise InputError("A drawn network needs its size. Give area, the side of a square in metres.")
        exponent = number("path_loss_exponent", words.get("path_loss_exponent", _EXPONENT), zero=True)
        if exponent > _STEEPEST:
            raise InputError(f"path_loss_exponent is {exponent:g}. Give the power of the distance, such as 3.76.")
        shadowing = number("shadowing_db", one_finite("shadowing_db", words.get("shadowing_db", 0)), zero=True)
        return cls(
            count,
            area,
            grid_positions(count, area or 0) if masts == "grid" else positions("transmitter_positions", masts, count),
            positions("user_positions", places, users),
            number("height", words.get("height", _HEIGHT)),
            exponent,
            shadowing,
        )

    def placed(self, fixed: Real | None, count: int, rng: np.random.Generator) -> Real:
        if fixed is not None:
            return fixed
        if self.area is None:
            raise InputError("A drawn receiver has no place. Give it a position, or give [channels] an area.")
        return self.area * rng.random((count, 2))

    def gains(self, receivers: Real, transmitters: Real, rng: np.random.Generator) -> Real:
        loss = distance_loss_db(receivers, transmitters, self.height, self.exponent)
        gains: Real = 10 ** ((self.shadowing_db * rng.standard_normal(loss.shape) - loss) / 10)
        return gains

    def directions(self, receivers: Real, transmitters: Real) -> Real:
        """(receivers, transmitters, 2): the azimuth and the elevation. Every array faces along the x axis."""
        x, y = np.moveaxis(receivers[:, None] - transmitters, -1, 0)
        return np.stack([np.arctan2(y, x), -np.arctan2(self.height, np.hypot(x, y))], axis=-1)


def positions(name: str, value: object, count: int) -> Real | None:
    if value == "random":
        return None
    try:
        array = np.array(value, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != (count, 2) or not np.isfinite(array).all():
        named = '"grid", ' * name.startswith("transmitter") + '"random"'
        raise InputError(f"{name} is {value!r:.80}. Give {named}, or {count} of [x, y] in metres.")
    return array

"""At most, or at least, a given power through a channel that is known up to an error."""

from typing import ClassVar

import attrs
from numpy.typing import ArrayLike

import robust_bf as rb
from robust_bf.arrays import Complex, complex_array


def _channel(value: ArrayLike) -> Complex:
    return complex_array("channel", value)


def _errors(value: rb.ErrorModel | str | None) -> rb.ErrorModel | None:
    return None if value is None else rb.uncertainty(value)


@attrs.frozen(eq=False)
class _ThroughChannel(rb.Limit):
    _at_least: ClassVar[bool]

    channel: Complex = attrs.field(converter=_channel)
    level: float | str
    uncertainty: rb.ErrorModel | None = attrs.field(default=None, converter=_errors)

    def __attrs_post_init__(self) -> None:
        self.received_power(self.channel)  # refuses a bad shape or level at once

    def received_power(self, channel: Complex) -> rb.ReceivedPower:
        return rb.ReceivedPower(self.channel, self.level, at_least=self._at_least, uncertainty=self.uncertainty)


class Interference(_ThroughChannel):
    """The power received through the rows of channel adds up to at most level, for every error."""

    _at_least = False


class Illumination(_ThroughChannel):
    """The power received through the rows of channel adds up to at least level, for every error."""

    _at_least = True

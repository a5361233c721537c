"""A problem's hardware, fitted to its channel and checked."""

from collections.abc import Mapping

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real, complex_array, real_values
from robust_bf.errors import DeclinedError, InputError
from robust_bf.interfaces import designs
from robust_bf.interfaces.composition import Carrier
from robust_bf.interfaces.hardware import Hardware, Setting
from robust_bf.interfaces.placed_hardware import DIGITAL, PlacedHardware
from robust_bf.interfaces.power import PowerLimits
from robust_bf.interfaces.regions import Regions
from robust_bf.model.blame import blaming
from robust_bf.model.statement import Statement
from robust_bf.registry import components


def place_hardware(problem: Statement, hardware: Hardware, direct: Complex, gain: Real) -> PlacedHardware:
    """`direct` has the users' rows and then the eavesdroppers', for each carrier. `gain` is for each row."""
    name, own_rows = components.name_of(hardware), problem.channel.shape[-2]
    with blaming(f"The hardware {name}"):
        reached = direct[:, : own_rows if hardware.rows() == own_rows else None]
        reached = np.array(reached[0] if problem.subcarriers is None else reached)
        reached.flags.writeable = False
        settings = hardware.settings(reached)
        if not isinstance(settings, Mapping) or not all(isinstance(each, Setting) for each in settings.values()):
            raise InputError("settings() must return a dict from names to rb.Setting.")
        if not settings or DIGITAL in settings:
            raise InputError(f"settings() must name at least one setting, and none {DIGITAL!r}.")
        placed = PlacedHardware(hardware, dict(settings), direct, reached, gain)
        initial = placed.arrays(placed.initial)
        channel, analog = hardware.channel(reached, initial), hardware.analog(initial)
        if channel is None and analog is None:
            raise InputError("It makes neither the channel nor the beams. Define channel() or analog().")
        if channel is not None and (shape := complex_array("Its channel", channel).shape) != reached.shape:
            raise InputError(f"channel() returned shape {shape}. Return {reached.shape}, like the problem's channel.")
        if analog is not None and (shape := complex_array("Its analog matrix", analog).shape)[:-1] != direct.shape[2:]:
            raise InputError(f"analog() returned shape {shape}. Return (antennas, chains) = ({direct.shape[2]}, …).")
    return attrs.evolve(placed, makes_channel=channel is not None, chains=None if analog is None else analog.shape[1])


def require_cover(hardware: PlacedHardware, carriers: tuple[Carrier, ...], power: PowerLimits) -> None:
    """Raise DeclinedError where the hardware meets a feature with which it has no exact rates or no design."""
    name = components.name_of(hardware.hardware)
    if hardware.chains is not None and (power.transmitter is not None or not power.most_by_antenna().all()):
        raise DeclinedError(
            f"The hardware {name} feeds all antennas from the same radio chains, so it takes neither a network of "
            "several transmitters nor antennas that are off. Drop those from the problem."
        )
    if hardware.makes_channel and carriers[0].limits:
        raise DeclinedError(
            f"The hardware {name} changes the channel, and how it changes what a limit receives is not stated. "
            "Drop the limits on received power."
        )
    if hardware.makes_channel or np.any(hardware.hardware.added_radius()):
        for carrier, rows in zip(carriers, hardware.direct * hardware.gain[:, None], strict=True):
            placed = [each for each in (carrier.regions, carrier.eavesdroppers) if each is not None]
            centres = np.concatenate([each.centres for each in placed])
            if (
                not all(map(_is_bounded_by_balls, placed))
                or centres.shape != rows.shape
                or not np.allclose(centres, rows, atol=0)
            ):
                raise DeclinedError(
                    f"The hardware {name} changes the channel, and its rates are exact only where each user's and "
                    "eavesdropper's error lies in one sphere around the estimate. Give such errors, or none."
                )


def left_out(problem: Statement, hardware: PlacedHardware, radius: Real) -> tuple[str, ...]:
    """Notices for what the rates do not allow for, though it is easily meant. `radius` is that of the users' rows."""
    notices: tuple[str, ...] = ()
    if not hardware.makes_channel:
        return notices
    if hardware.reached.shape[-2] < hardware.direct.shape[1]:
        notices += (
            "The eavesdroppers hear nothing through the hardware, whose channels have rows for the users alone. "
            "If they do, add a row for each after the users'.",
        )
    if not radius.any() and not problem.channel.any() and np.any(getattr(problem.uncertainty, "radius", 0)):
        notices += (
            "The rates allow for no error: a relative radius is a share of the direct channel, which is zero. "
            "Give an absolute radius, or the hardware's own.",
        )
    return notices


def _is_bounded_by_balls(regions: Regions) -> bool:
    return regions.are_balls and not regions.are_gaussian and regions.link_radius is None


def added_radii(hardware: PlacedHardware, receive_antennas: tuple[int, ...]) -> Real:
    """For each row of `direct`, what the hardware's own errors add to its radius, in the units of that row."""
    users, own_rows = len(receive_antennas), sum(receive_antennas)
    listeners = hardware.reached.shape[-2] - own_rows
    radius = real_values("The hardware's radius", hardware.hardware.added_radius(), zero=True)
    if radius.size not in (1, users + listeners):
        raise InputError(
            f"The hardware's radius has {radius.size} values, but it reaches {users + listeners} receivers. "
            "Give one value for all, or one for each user and then for each eavesdropper that it reaches."
        )
    by_row = np.repeat(np.full(users + listeners, radius), (*receive_antennas, *(1,) * listeners))
    return np.pad(by_row, (0, hardware.direct.shape[1] - len(by_row)))


def widened(carrier: Carrier, added: Real) -> Carrier:
    """With `added` to the radius of each of the users' rows and then the eavesdroppers'."""
    regions, listeners, count = carrier.regions, carrier.eavesdroppers, len(carrier.regions.radius)
    listeners = listeners and attrs.evolve(listeners, radius=listeners.radius + added[count:])
    return Carrier(attrs.evolve(regions, radius=regions.radius + added[:count]), listeners, carrier.limits)


def digital_part(analog: Complex, design: Complex) -> Complex:
    """The precoder that, behind `analog`, comes nearest to sending `design`."""
    return designs.like(np.asarray(np.linalg.lstsq(analog, designs.side_by_side(design))[0], np.complex128), design)

"""The parts of a design as a user gives them, checked against the problem."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robust_bf import defaults
from robust_bf.arrays import Complex, Real, complex_array, one_each, psd_factor, real_values, whole_number
from robust_bf.errors import DeclinedError, InputError
from robust_bf.interfaces import designs
from robust_bf.interfaces.features import Feature
from robust_bf.interfaces.placed_hardware import DIGITAL
from robust_bf.model.problem import Problem
from robust_bf.registry.specs import parse_spec
from robust_bf.solving.guarantees import Design
from robust_bf.solving.semidefinite import clipped

Settings = Mapping[str, Any] | str | None

# Amplitudes over the noise up to which fourth powers fit a double.
_LARGEST_AMPLITUDE = 1e70
_NO_COMMON_STREAM = f'The design has a common stream, but the problem none. Give it scheme="{defaults.SPLITTING}".'
_ONLY_FOR_BEAMS = frozenset(
    {Feature.SCHEMES, Feature.RECEIVERS, Feature.SUBCARRIERS, Feature.EAVESDROPPERS, Feature.DEDICATED_STREAMS}
)


def given_design(
    problem: Problem,
    beams: ArrayLike | None,
    covariances: ArrayLike | None = None,
    common_beam: ArrayLike | None = None,
    common_rates: ArrayLike | None = None,
    settings: Settings = None,
) -> Design:
    """From the arguments of `evaluate`."""
    vector = given_settings(problem, settings)
    if beams is None and covariances is None:
        beams = _from_the_precoder(problem, settings, vector)
    if (beams is None) == (covariances is None):
        raise InputError("evaluate needs one design. Give either beams or covariances.")
    if common_beam is not None and not problem.splitting:
        raise InputError(_NO_COMMON_STREAM)
    notices: tuple[str, ...] = ()
    if covariances is None:
        sent = given_beams(problem, "beams", beams, common_beam)
    else:
        sent, notices = _factors(problem, covariances, common_beam)
    _require_sane_units(problem, sent)
    return Design(sent, vector, None if common_rates is None else _shares(problem, common_rates), notices)


def given_beams(problem: Problem, name: str, beams: object, common_beam: object = None) -> Complex:
    """In the order of the problem's tables. The common beam of rate splitting may be among them, apart, or left out."""
    array, placed = complex_array(name, beams), problem.placed
    streams = problem.users if placed.is_plain else placed.tables[0].streams
    if (
        placed.splitting
        and common_beam is None
        and array.shape == (*problem.channel.shape[:-2], problem.antennas, streams)
    ):
        return array.copy()
    wanted = (*problem.channel.shape[:-2], problem.antennas, streams - placed.splitting)
    if array.shape != wanted:
        thing = "user" if wanted[-1] == problem.users else "stream"
        axes = f"({'subcarriers, ' * (len(wanted) == 3)}antennas, {thing}s)"
        mend = f"Give one column for each {thing}"
        if problem.dedicated_streams:
            mend += ", with the dedicated streams last"
        if array.ndim == len(wanted) and sorted(array.shape) == sorted(wanted):
            mend = "Transpose it" if len(wanted) == 2 else "Put its axes in that order"
        elif array.shape[-2:] == wanted[1:] and len(wanted) == 3:
            mend = "Give beams for each subcarrier" + ", repeated within each subband" * (problem.subband > 1)
        elif (*array.shape, 1) == wanted:
            mend = f"Pass {name}[..., None]"
        raise InputError(f"{name} has shape {array.shape}, but must be {axes} = {wanted}. {mend}.")
    return np.insert(array, problem.users, _common(problem, common_beam), axis=-1) if placed.splitting else array.copy()


def given_settings(problem: Problem, settings: Settings) -> Real | None:
    """The hardware's vector, from a mapping, "fixed" or "random[:seed=n]"."""
    hardware = None if problem.placed.extension is None else problem.placed.extension.hardware
    if hardware is None:
        if settings is not None:
            raise InputError("settings are given, but the problem has no hardware. Give it hardware=…, or drop them.")
        return None
    if not isinstance(settings, str):
        return hardware.read(settings)
    name, options = parse_spec(settings)
    if name == "fixed" and not options:
        return hardware.initial
    if name == "random" and options.keys() <= {"seed"}:
        return hardware.random(np.random.default_rng(whole_number("seed", options.get("seed", 0), least=0)))
    raise InputError(f'settings is {settings!r}. Give "fixed", "random", "random:seed=1", or a dict of the settings.')


def _from_the_precoder(problem: Problem, settings: Settings, vector: Real | None) -> Complex | None:
    hardware = None if problem.placed.extension is None else problem.placed.extension.hardware
    if hardware is None or vector is None or not isinstance(settings, Mapping) or DIGITAL not in settings:
        return None
    digital, analog = complex_array(DIGITAL, settings[DIGITAL]), np.asarray(hardware.analog(vector))
    if digital.shape[-2:-1] != (hardware.chains,):
        raise InputError(
            f"{DIGITAL} has shape {digital.shape}, but there are {hardware.chains} chains. Give a row each."
        )
    return np.asarray(analog @ digital)


def _factors(problem: Problem, covariances: ArrayLike, common_beam: object) -> tuple[Complex, tuple[str, ...]]:
    if problem.placed.extension is not None and (found := problem.placed.extension.features & _ONLY_FOR_BEAMS):
        raise DeclinedError(f"With {' and '.join(sorted(found))}, a design is a beam for each stream. Give beams.")
    array = complex_array("covariances", covariances)
    wanted = (problem.users, problem.antennas, problem.antennas)
    if array.shape != wanted:
        raise InputError(f"covariances has shape {array.shape}. Give (users, antennas, antennas) = {wanted}.")
    try:
        factors, notices = psd_factor("covariances", array), tuple[str, ...]()
    except InputError:
        mended, notices = clipped(array[None], one_scale=True)
        factors = psd_factor("covariances", mended[0])
    streams = designs.streams_of_factors(factors)
    if not problem.splitting:
        return streams, notices
    with_common = designs.with_common(streams, _common(problem, common_beam))
    return np.pad(with_common, ((0, 0), (0, streams.shape[1] // problem.users - 1))), notices  # all have one rank


def _common(problem: Problem, beam: object) -> Complex:
    wanted = (*problem.channel.shape[:-2], problem.antennas)
    common = complex_array("common_beam", np.zeros(wanted) if beam is None else beam)
    if [size for size in common.shape if size > 1] != [size for size in wanted if size > 1]:
        axes = "(antennas,)" if len(wanted) == 1 else "(subcarriers, antennas)"
        raise InputError(f"common_beam has shape {common.shape}. Give {axes} = {wanted}.")
    return common.reshape(wanted)


def _shares(problem: Problem, shares: ArrayLike) -> Real:
    if problem.placed.is_plain or not any(credit.shared for credit in problem.placed.tables[0].credits):
        raise InputError(_NO_COMMON_STREAM)
    return one_each("common_rates", real_values("common_rates", shares, zero=True), problem.users)


def _require_sane_units(problem: Problem, sent: Complex) -> None:
    """Raise InputError where the streams `sent` are so far over the power that their rates would overflow."""
    if designs.total_power(sent) <= 2 * problem.placed.power.total:  # the problem has checked its own SNR
        return
    largest = np.abs(sent).max().item() / problem.placed.power.total**0.5
    if largest > _LARGEST_AMPLITUDE / (1 + np.abs(problem.channel).max().item() * problem.placed.gain.max().item()):
        raise InputError(f"The design's entries are {largest:.1e} times what the power allows. Check its units.")

"""Errors that differ from one subcarrier to the next."""

from collections.abc import Sequence

import attrs
import numpy as np

from robust_bf.arrays import Complex
from robust_bf.errors import InputError
from robust_bf.interfaces.regions import Regions
from robust_bf.interfaces.uncertainty import ErrorModel
from robust_bf.model.error_regions import error_model

_ONE_MODEL = (str, type(None), ErrorModel)


@attrs.frozen(eq=False)
class BySubcarrier(ErrorModel):
    """What a list of error models becomes."""

    models: tuple[ErrorModel, ...]

    def on_subcarrier(self, index: int, subcarriers: int, users: int) -> ErrorModel:
        if len(self.models) != subcarriers:
            raise InputError(
                f"uncertainty lists {len(self.models)} error models, but there are {subcarriers} subcarriers. "
                "Give one for all, or one for each subcarrier."
            )
        return self.models[index]

    def sample(self, channel: Complex, draws: int, rng: np.random.Generator) -> Complex:
        return np.stack([each.sample(rows, draws, rng) for each, rows in zip(self.models, channel, strict=True)], 1)


def error_models(value: ErrorModel | str | Sequence[ErrorModel | str | None] | None) -> ErrorModel:
    """One error model, or a list with one for each subcarrier."""
    if isinstance(value, _ONE_MODEL):
        return error_model(value)
    if isinstance(value, list | tuple) and all(isinstance(each, _ONE_MODEL) for each in value):
        return BySubcarrier(tuple(map(error_model, value)))
    if isinstance(value, float | int | np.number | np.ndarray | list | tuple):
        radius = np.asarray(value, dtype=object).tolist()
        raise InputError(
            f"uncertainty is {radius}, which does not say what kind of error it is. Give a name, as in "
            f'uncertainty="sphere:radius={radius}", with ",relative=true" for a share of each user\'s channel.'
        )
    return error_model(value)  # type: ignore[arg-type]


def on_each_carrier(errors: ErrorModel, subcarriers: int | None, users: int) -> list[ErrorModel]:
    if subcarriers is not None:
        return [errors.on_subcarrier(index, subcarriers, users) for index in range(subcarriers)]
    if isinstance(errors, BySubcarrier):
        raise InputError(
            "uncertainty is a list, which has an error model for each subcarrier, but the problem has no subcarriers. "
            "Give one model. Its radius may have a value for each user."
        )
    return [errors]


def equally_many(placed: Sequence[Regions]) -> list[Regions]:
    """Each carrier's regions, where those with fewer ellipsoids than another repeat some, so that all stack."""
    count = max((len(each.owner) for each in placed), default=0)

    def filled(regions: Regions) -> Regions:
        rows = np.arange(count) % len(regions.owner)
        parts = {name: getattr(regions, name) for name in ("centres", "radius", "owner", "dense_axes", "scales")}
        return attrs.evolve(regions, **{name: part[rows] for name, part in parts.items() if part is not None})

    return [each if len(each.owner) == count else filled(each) for each in placed]

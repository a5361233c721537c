"""Hardware's settings from a result file, or from anyone's variables of those names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
from numpy.typing import NDArray

from robust_bf.errors import InputError
from robust_bf.files.formats.recognition import load, variables_in
from robust_bf.files.results.stored import samples_of_results
from robust_bf.files.variables import Variable
from robust_bf.interfaces.hardware import Setting
from robust_bf.model.problem import Problem
from robust_bf.model.results import SETTING


@attrs.frozen(eq=False)
class StoredSettings:
    """`stacks` has each setting, for all samples or for each. `places` says where a sample's is, in a result file."""

    path: Path
    stacks: Mapping[str, NDArray[Any]]
    places: Mapping[int, int] | None

    def at(self, sample: int) -> dict[str, NDArray[Any]]:
        place = sample if self.places is None else self.places.get(sample)
        if place is None or any(1 < len(stack) <= place for stack in self.stacks.values()):
            raise InputError(f"{self.path} has no settings for sample {sample}. Choose others with --samples.")
        return {name: stack[place if len(stack) > 1 else 0] for name, stack in self.stacks.items()}


def settings_of_hardware(problem: Problem) -> Mapping[str, Setting]:
    extension = problem.placed.extension
    return {} if extension is None or extension.hardware is None else extension.hardware.settings


def settings_in(path: Path, problem: Problem) -> StoredSettings:
    """Those that the hardware of `problem` has."""
    wanted = settings_of_hardware(problem)
    if not wanted:
        raise InputError(
            f"{path} has settings, but the problem has no hardware. Give the --hardware that they are for."
        )
    with variables_in(path) as variables:
        named = {variable.name: variable for variable in variables}
        samples = samples_of_results(path, named)
        stacks = {}
        for name, setting in wanted.items():
            found = [named[each] for each in (SETTING + name, f"settings.{name}", name) if each in named]
            if not found and not len(wanted) == len(variables) == 1:
                raise InputError(
                    f"{path} has no variable {name}, which is a setting of the hardware. Add it, or give --settings "
                    "with a file that has it, fixed or random."
                )
            stacks[name] = by_sample(path, (found or variables)[0], setting.shape)
    return StoredSettings(
        path, stacks, None if samples is None else {sample: place for place, sample in enumerate(samples)}
    )


def by_sample(path: Path, variable: Variable, shape: tuple[int, ...], count: int | None = None) -> NDArray[Any]:
    """(samples, *shape), whatever axes of length 1 the variable has gained or lost."""
    stored, wanted = ([length for length in each if length != 1] for each in (variable.shape, shape))
    samples = stored[0] if len(stored) > len(wanted) else 1
    if stored[samples > 1 :] != wanted or count not in (None, samples):
        first = "samples" if count is None else count
        raise InputError(f"{variable.name} in {path} has the shape {variable.shape}. Give ({first}, {str(shape)[1:]}.")
    return load(path, variable).reshape(samples, *shape)

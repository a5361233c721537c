"""What --settings keeps the hardware at."""

from collections.abc import Callable
from pathlib import Path

from robust_bf.cli.workload import Workload
from robust_bf.errors import InputError
from robust_bf.files.results.settings_reading import settings_in
from robust_bf.solving.given_designs import Settings, given_settings


def settings_by_sample(given: str | Path | None, workload: Workload) -> Callable[[int], Settings]:
    """From "fixed", "random:seed=1" or a file. They are checked now, before any work."""
    if given is None:
        return lambda sample: None
    problem = workload.some_problem()
    if Path(given).is_file():
        stored = settings_in(Path(given), problem)
        for sample in workload.samples:
            stored.at(sample)
        return stored.at
    if problem.hardware is None:
        raise InputError("--settings is given, but no hardware. Add --hardware, or drop it.")
    try:
        given_settings(problem, str(given))
    except InputError:
        raise InputError(f"--settings is {given}. Give fixed, random, random:seed=1, or a file that exists.") from None
    return lambda sample: str(given)

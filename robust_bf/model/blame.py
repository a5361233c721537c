"""Faults in a component's answers, reported under its name."""

import contextlib
from collections.abc import Iterator

from robust_bf.errors import DeclinedError, InputError, RobustBFError, describe


@contextlib.contextmanager
def blaming(component: str) -> Iterator[None]:
    """For a block that asks `component`, such as "The scheme noma", about a problem and checks its answers."""
    try:
        yield
    except RobustBFError as error:
        kind = DeclinedError if isinstance(error, DeclinedError) else InputError
        raise kind(f"{component} does not fit this problem: {error}") from error
    except Exception as error:
        raise InputError(f"{component} failed with {describe(error)}") from error

"""Keywords that a call does not take, answered with the call that was meant."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import ParamSpec, TypeVar

from robust_bf.errors import InputError
from robust_bf.phrases import suggestion

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

ANY_OTHER = "*"
ERROR_SLIPS = {
    "radius": 'Write uncertainty="sphere:radius={value}".',
    "relative": 'Write uncertainty="sphere:radius=0.1,relative=true".',
}


class _KeywordError(InputError, TypeError):
    """Python's own error for this is a TypeError."""


def unknown_keyword(
    call: str, key: str, value: object, known: Iterable[str], mends: Mapping[str, str], name: str = ""
) -> InputError:
    """`mends` are by keyword, or for ANY_OTHER. They may hold {key}, {value}, and the {name} of a component."""
    mend = mends[key] if key in mends else f"{mends.get(ANY_OTHER, '')} {suggestion(key, known)}".strip()
    return _KeywordError(f"{call} has no argument {key!r}. {mend.format(key=key, value=value, name=name)}")


def advising(
    call: str, mends: Mapping[str, str]
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """A decorator that makes `unknown_keyword` a function's error for one."""

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @functools.wraps(function)
        def advised(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            try:
                return function(*arguments, **keywords)
            except TypeError:
                known = [name for name in inspect.signature(function).parameters if name != "self"]
                for key in (key for key in keywords if key not in known):
                    name = next((each for each in arguments if isinstance(each, str)), "name").partition(":")[0]
                    raise unknown_keyword(call, key, keywords[key], known, mends, name) from None
                raise

        return advised

    return decorate

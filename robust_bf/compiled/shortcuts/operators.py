"""The type of `a * b` or `a[i]`, worked out once. Numba tries hundreds of rules anew at each place and in each pass."""

import contextlib
import operator
from collections.abc import Iterator
from typing import Any

from numba.core import registry, types

_NUMBERS = (types.Number, types.Boolean)
_known: dict[Any, Any] = {}


@contextlib.contextmanager
def remembered_operators() -> Iterator[None]:
    """To be entered with Numba's compiler lock held."""
    context = registry.cpu_target.typing_context
    if "resolve_function_type" in vars(context):  # within a caller's block
        yield
        return
    usual = context.resolve_function_type

    def resolve(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not _is_elementary(getattr(function, "typing_key", function), arguments):
            return usual(function, arguments, keywords)
        if (key := (function, *arguments)) not in _known:
            _known[key] = usual(function, arguments, keywords)
        return _known[key]

    context.resolve_function_type = resolve
    try:
        yield
    finally:
        del context.resolve_function_type


def _is_elementary(function: Any, arguments: Any) -> bool:
    """Whether Numba answers from a fixed rule, with nothing to compile under the caller's options."""
    if function in (operator.getitem, operator.setitem) and isinstance(arguments[0], types.Array):
        index = arguments[1] if isinstance(arguments[1], types.containers.BaseTuple) else [arguments[1]]
        return all(isinstance(each, _NUMBERS) for each in (*index, *arguments[2:]))
    is_operator = getattr(function, "__module__", None) == operator.add.__module__
    return is_operator and all(isinstance(each, _NUMBERS) for each in arguments)

"""An algorithm's option `time_limit` holds for the whole run, on a first call too."""

import functools
import numbers
from collections.abc import Callable
from typing import Any, TypeVar, cast

from robust_bf.compiled import allowance
from robust_bf.interfaces.algorithm import Algorithm
from robust_bf.registry import components

Run = TypeVar("Run", bound=Callable[..., Any])


def keeping_time_limit(run: Run) -> Run:
    """For `run`: under a time limit, none of it waits for the compiler."""

    @functools.wraps(run)
    def limited(request: Any, spec: Algorithm | str, as_beams: Any) -> Any:
        asked = components.algorithm(spec) if isinstance(spec, str) and "time_limit" in spec else spec
        if (seconds := getattr(asked, "time_limit", None)) is None or not isinstance(seconds, numbers.Real):
            return run(request, spec, as_beams)
        with allowance.time_limit(float(seconds)):
            return run(request, spec, as_beams)

    return cast(Run, limited)

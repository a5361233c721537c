"""What compiled code asks of Python: a utility that is not a power mean, and outage rates."""

import ctypes
import math
from collections.abc import Generator

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Real
from robust_bf_plugins.algorithms.ascent.kernels import records
from robust_bf_plugins.algorithms.ascent.kernels.callback import Callback


class Answers:
    """A kernel calls `address` with its question. An exception, Ctrl-C too, ends up in `errors`."""

    def __init__(self, task: rb.Task, table: Real, exchange: Complex) -> None:
        self.errors: list[BaseException] = []
        server = _serve(task, table[records.RATES], table[records.SLOPES], exchange, self.errors)
        next(server)
        self._callback = Callback(server.send)
        self.address = ctypes.c_void_p.from_buffer(self._callback).value or 0


def _serve(
    task: rb.Task, rates: Real, slopes: Real, exchange: Complex, errors: list[BaseException]
) -> Generator[float, int, None]:
    """A generator resumes inside its `try`. A function would meet a pending Ctrl-C before it, and lose it."""
    value, noise = 0.0, np.ones(task.users)
    try:
        while True:
            question, value = (yield value), 0.0
            if question == records.ASK_SINR:
                sinr, pull_back = task.regions.sinr_with_gradient(exchange[0], noise)
                rates[:] = np.log1p(sinr) / math.log(2)
            elif question == records.ASK_GRADIENT:
                exchange[1] = pull_back(slopes / ((1 + sinr) * math.log(2)))
            elif math.isfinite(sum(rates.tolist())):
                value, slopes[:] = task.utility_and_gradient(rates)
            else:
                value = math.nan
    except (Exception, KeyboardInterrupt, SystemExit) as error:
        errors.append(error)
    while True:
        yield math.nan

"""What --certify adds to a result."""

import math

import attrs

from robust_bf import defaults
from robust_bf.cli.options import PROOF_SECONDS
from robust_bf.cli.workload import survivable
from robust_bf.errors import InputError
from robust_bf.interfaces.backend import Backend
from robust_bf.interfaces.status import Status
from robust_bf.model.results import Result
from robust_bf.model.solution import Report
from robust_bf.registry import components
from robust_bf.solving.certification import certify

# A time_limit must be finite, and None would mean the default amount of work.
_NO_LIMIT = 1e12


@attrs.frozen
class Proof:
    gap: float
    time_limit: float
    backend: Backend | str

    @classmethod
    def asked(cls, wanted: bool, gap: float | None, time_limit: float | None, backend: str | None) -> "Proof | None":
        if wanted:
            seconds = PROOF_SECONDS if time_limit is None else _NO_LIMIT if time_limit == math.inf else time_limit
            solver = defaults.BACKEND if backend is None else components.backend(backend)
            proof = cls(defaults.GAP if gap is None else gap, seconds, solver)
            components.algorithm(defaults.PROOF, gap=proof.gap, time_limit=seconds)  # refuses bad values now
            return proof
        if gap is not None or time_limit is not None:
            raise InputError(
                "--gap and --time-limit belong to --certify. Add that, or write "
                f"--algorithm {defaults.PROOF}:gap=0.01,time_limit=60."
            )
        return None

    def add(self, result: Result, report: Report, *, alone: bool) -> Result:
        """A proof that fails leaves the design in the result, beside the error."""
        try:
            found = certify(report, gap=self.gap, time_limit=self.time_limit, backend=self.backend)
        except Exception as raised:
            error = survivable(raised)
            reason = str(error).removeprefix("No bound can be proven for this problem: ")
            return attrs.evolve(result, error=error, notices=(*result.notices, f"No proof: {reason}"))
        status, notices = found.best.status, result.notices
        if status is Status.INTERRUPTED and not alone:
            raise KeyboardInterrupt
        if status is not Status.OPTIMAL:
            mend = f" It had {self.time_limit:g} s; --time-limit sets that." if status is Status.TIME_LIMIT else ""
            notices += (f"The proof ended as {status}: its bound holds, but is looser than asked.{mend}",)
            notices += tuple(notice for notice in found.best.notices if notice not in notices)
        bound = found.upper_bound if result.upper_bound is None else min(found.upper_bound, result.upper_bound)
        extras = result.extras | {"gap": bound - report.utility, "best_known": found.best.utility}
        return attrs.evolve(result, upper_bound=bound, notices=notices, extras=extras)

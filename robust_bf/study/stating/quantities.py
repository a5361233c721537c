"""What a study reports of each problem, by name."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from robust_bf.errors import InputError
from robust_bf.interfaces.status import Status
from robust_bf.study.storing.records import Row

FIRST_COLUMNS = ("utility", "sum_rate", "rate_per_user", "min_rate", "power", "own_utility", "iterations", "seconds")
BUILT_IN = (*FIRST_COLUMNS, "jain_index", "rate_p5")
DELIVERED = ("delivered_utility", "delivered_sum_rate", "delivered_rate_per_user", "delivered_min_rate", "promise_met")
# These are of all the draws together.
FEASIBLE_SHARE, POOLED_RATE, MEDIAN_SECONDS, RATE_CDF = OF_ALL_DRAWS = (
    *("feasible_share", "pooled_rate_p5", "seconds_median", "rate_cdf"),
)
GAIN = "_gain"
FINISHED = (Status.OPTIMAL, Status.CONVERGED, Status.CLOSED_FORM)  # any other design stopped early
EDGE_SHARE = 0.05
# The name under which the rates on true channels are stored, beside the user's own quantities.
DELIVERY = "delivered"

_OTHER_COLUMNS = ("algorithm", "draw", "status", "upper_bound", "message", "seconds_reason", "rate_kind", DELIVERY)


def per_draw(own: Sequence[str], delivers: bool) -> list[str]:
    """The quantities that each problem of a study has."""
    return [*BUILT_IN, *DELIVERED * delivers, *own]


def own_names(listed: object, swept: Sequence[str]) -> list[str]:
    """The user's own quantities. A built-in one may be listed, and is there anyway."""
    if not isinstance(listed, list) or not all(isinstance(name, str) for name in listed):
        raise InputError(f"quantities is {listed!r}. Give a list of the names of your own quantities.")
    names = [name for name in listed if name not in BUILT_IN]
    for name in names:
        require_free(name, [*swept, *[name] * (names.count(name) > 1)])
    return names


def require_free(name: str, taken: Sequence[str] = ()) -> None:
    if not re.fullmatch(r"[^\W\d_][\w-]*", name):
        raise InputError(
            f"{name!r} cannot name a quantity. Use letters, digits and underscores. Name a lambda in a dict, as in "
            '"quantities": {"peak": lambda solution: …}.'
        )
    if name in (*BUILT_IN, *DELIVERED, *OF_ALL_DRAWS, *_OTHER_COLUMNS, *taken) or name.endswith(GAIN):
        raise InputError(f"The name {name!r} is taken by another column, as are all that end in {GAIN}. Rename it.")


def values_of_row(row: Row, measured: Mapping[str, Any]) -> dict[str, float | None]:
    """Every quantity that a problem has. `measured` holds the user's own, and what was delivered."""
    if row.rates is None:
        return {}
    rates = json.loads(row.rates)
    values = {name: getattr(row, name) for name in FIRST_COLUMNS if name in Row._fields}
    values |= {"sum_rate": sum(rates), "rate_per_user": sum(rates) / len(rates), "min_rate": min(rates)}
    values |= {"jain_index": _jain_index(rates), "rate_p5": _percentile(sorted(rates), EDGE_SHARE)}
    if (delivery := measured.get(DELIVERY)) is not None:
        values |= {
            "delivered_utility": delivery["utility"],
            "delivered_sum_rate": sum(delivery["rates"]),
            "delivered_rate_per_user": sum(delivery["rates"]) / len(rates),
            "delivered_min_rate": delivery["least"],
            "promise_met": sum(delivery["met"]) / len(rates),
        }
    return values | {name: value for name, value in measured.items() if name != DELIVERY}


def _jain_index(rates: list[float]) -> float | None:
    """(Σ R)² / (K Σ R²): 1 for equal rates, 1/K if one user has all, and none if no one has any."""
    if (top := max(rates)) <= 0:
        return None
    return float(sum(rate / top for rate in rates) ** 2 / (len(rates) * sum((rate / top) ** 2 for rate in rates)))


def _percentile(ordered: list[float], share: float) -> float:
    """As numpy.quantile, which would take most of a summary's time."""
    below, part = divmod(share * (len(ordered) - 1), 1)
    return ordered[int(below)] * (1 - part) + ordered[min(int(below) + 1, len(ordered) - 1)] * part

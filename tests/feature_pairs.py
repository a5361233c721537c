"""Small problems with any two features. `python tests/feature_pairs.py` writes their table into docs/features.md."""

import itertools
import re

import numpy as np

import robust_bf as rb
from robust_bf.solving.assignment import Request, assign
from support import ROOT, channel

PAGE = ROOT / "docs" / "features.md"
ANTENNAS, USERS, SUBCARRIERS = 6, 2, 2
MARK = "<!-- tests/feature_pairs.py writes what follows. -->\n"


def surface(rows):
    return rb.hardware("surface", incident=channel(4, 3, ANTENNAS) / 3, reflected=channel(5, rows, 3), radius=0.01)


# Two that set the same argument are alternatives. A function is called with the channel's number of rows.
FEATURES = {
    "ellipsoids": {"uncertainty": rb.uncertainty("ellipsoid", covariance=np.diag(np.arange(6.0)), radius=0.03)},
    "`outage`": {"uncertainty": "outage:variance=0.002"},
    "`average`": {"uncertainty": "average:variance=0.002"},
    "`links`": {"uncertainty": "links:radius=0.05", "network": (network := rb.Network([3, 3], 5, [0, 1]))},
    "`antenna_power`": {"antenna_power": 2},
    "`network`": {"network": network},
    "`limits`": {
        "limits": [
            rb.limit("interference", channel=channel(2, 1, ANTENNAS), level=1, uncertainty="sphere:radius=0.05"),
            rb.limit("illumination", channel=channel(3, 1, ANTENNAS), level=3),
        ]
    },
    "`min_rates`, least power": {"min_rates": 0.5},
    "rate splitting": {"scheme": "rate-splitting"},
    "`multicast`": {"scheme": "multicast"},
    "`noma`": {"scheme": "noma"},
    "`receivers`": {"receivers": rb.Receivers(2)},
    "`subcarriers`": {"subcarriers": SUBCARRIERS},
    "`eavesdroppers`": {"eavesdroppers": [rb.Eavesdropper(channel(6, 1, ANTENNAS) / 2, 0.1, "sphere:radius=0.05")]},
    "`dedicated_streams`": {"dedicated_streams": 1},
    "design utilities": {"utility": "energy-efficiency"},
    "`surface`": {"hardware": surface},
    "`hybrid`": {"hardware": "hybrid:chains=3"},
}
PAIRS = [
    (one, other)
    for one, other in itertools.combinations(FEATURES, 2)
    if all(FEATURES[one][key] is FEATURES[other][key] for key in FEATURES[one].keys() & FEATURES[other].keys())
]


def problem_with(*names):
    options = {"uncertainty": "sphere:radius=0.05"} | {
        key: each for name in names for key, each in FEATURES[name].items()
    }
    rows = USERS * (2 if "receivers" in options else 1)
    estimate = channel(0, SUBCARRIERS * rows, ANTENNAS).reshape(SUBCARRIERS, rows, ANTENNAS)
    options = {key: each(rows) if callable(each) else each for key, each in options.items()}
    return rb.Problem(estimate if "subcarriers" in options else estimate[0], 10, noise=0.1, **options)


def objection(*names):
    """Why the problem or the default algorithm declines these features together, or None."""
    try:
        problem = problem_with(*names)
        for least_power in {False, problem.min_rates is not None}:
            assign(Request(problem, rb.backend("dense"), least_power), "auto")
    except rb.DeclinedError as error:
        return re.sub(r"(error model|not with) [\w-]+", r"\1 …", str(error).partition(". ")[0].rstrip("."))
    return None


def table():
    reasons, cells = [], {}
    for pair in PAIRS:
        if (reason := objection(*pair)) is not None and reason not in reasons:
            reasons.append(reason)
        cells[pair] = "✓" if reason is None else chr(ord("a") + reasons.index(reason))
    names = list(FEATURES)
    rows = [["", *map(str, range(1, len(names)))], ["---"] * len(names)]
    rows += [
        [f"{row}. {name}", *(cells.get((other, name), "") for other in names[:-1])] for row, name in enumerate(names, 1)
    ]
    notes = [
        ["", "why it is declined"],
        ["---"] * 2,
        *([chr(ord("a") + i), f"{each}."] for i, each in enumerate(reasons)),
    ]
    return "".join("\n" + "".join(f"| {' | '.join(row)} |\n" for row in part) for part in (rows, notes))


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + table(), encoding="utf-8")

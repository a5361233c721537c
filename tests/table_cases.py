"""The reference cases of the features that the climb over tables serves, and its view of a problem."""

import json

import numpy as np

import robust_bf as rb
from support import ROOT, channel

FILES = ["receivers", "subcarriers", "schemes", "secrecy", "efficiency", "hardware", "average"]


def cases_of(name):
    cases = json.loads((ROOT / "tests" / "cases" / f"{name}.json").read_text())
    return [case | {"name": f"{name}-{case['seed']}"} for case in cases]


def table_problem(case, **options):
    seed, users, antennas = case["seed"], case["users"], case["antennas"]
    own = {key: case[key] for key in ("circuit_power", "amplifier_efficiency") if key in case}
    words = {"noise": case["noise"], "utility": rb.utility(case["utility"], weights=case["weights"], **own)}
    words["uncertainty"] = (
        f"average:variance={case['variance']}" if "variance" in case else f"sphere:radius={case['radius']}"
    )
    rows = np.reshape(case.get("gains", [1] * users), (users, 1)) * channel(seed, users, antennas)
    if "scheme" in case:
        words["scheme"] = rb.scheme(case["scheme"], **{key: case[key] for key in ("groups", "clusters") if key in case})
    if "streams" in case:
        rows = channel(seed, sum(case["receive_antennas"]), antennas)
        words["receivers"] = rb.Receivers(case["receive_antennas"], case["streams"], case["cancel"])
    if "subcarriers" in case:
        rows = channel(seed, case["subcarriers"] * users, antennas).reshape(-1, users, antennas)
        words["subcarriers"] = len(rows)
    if "eavesdroppers" in case:
        rows, spies = np.split(channel(seed, users + case["eavesdroppers"], antennas), [users])
        errors = f"sphere:radius={case['eavesdropper_radius']}"
        words["eavesdroppers"] = [rb.Eavesdropper(row, noise=case["noise"], uncertainty=errors) for row in spies]
        words["dedicated_streams"] = case["dedicated_streams"]
    if "elements" in case:
        rows, elements = case["direct_gain"] * rows, case["elements"]
        paths = {
            "incident": channel(seed + 2000, elements, antennas) / elements**0.5,
            "reflected": channel(seed + 1000, users, elements),
        }
        words["hardware"] = rb.hardware("surface", **paths, radius=case["cascaded_radius"], bits=case.get("bits"))
    if "chains" in case:
        words["hardware"] = rb.hardware(
            "hybrid", chains=case["chains"], connected=case["connected"], bits=case.get("bits")
        )
    return rb.Problem(rows, case["power"], **words | options)


def task_of(problem):
    """The task that `ascent` is given."""
    seen = []

    class Watcher(rb.Algorithm):
        handles, works_in_span = rb.algorithm("ascent").handles, True

        def run(self, task):
            seen.append(task)
            raise rb.SolverError("The task is all that is wanted.")

    try:
        rb.solve(problem, Watcher())
    except rb.SolverError:
        return seen[0]

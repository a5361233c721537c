"""A solution as bytes, so that a quantity that is added later needs no design to be computed again.

The bytes are a line of JSON and then the arrays. They are no pickle, since a folder of results may come from anyone.
"""

import json
from typing import Any

import attrs
import numpy as np

from robust_bf.interfaces.status import Status
from robust_bf.model.problem import Problem
from robust_bf.model.solution import Report, Solution
from robust_bf.solving.evaluation import evaluated
from robust_bf.solving.single_stream import beams_of_best_utility, beams_of_least_power

_MOST_BYTES = 1 << 18  # 128 users on 128 antennas. A larger design is computed again when it is needed.
_SETTING = "settings."
_FACTS = ("algorithm", "status", "iterations", "upper_bound", "power_lower_bound")


def packed(report: Report) -> bytes | None:
    """None for a design that is too large to keep."""
    parts = report.design
    parts |= {_SETTING + name: value for name, value in parts.pop("settings", {}).items()}
    facts = {}
    if isinstance(report, Solution):
        facts = {name: getattr(report, name) for name in _FACTS}
        steps = [[step.utility, step.upper_bound][: 1 + (step.upper_bound is not None)] for step in report.history]
        parts["history"] = np.array(steps, dtype=np.float64)
    if sum(part.nbytes for part in parts.values()) > _MOST_BYTES:
        return None
    layout = {name: (part.dtype.str, part.shape) for name, part in parts.items()}
    head = json.dumps([layout, facts, report.notices], default=lambda number: number.item())
    return b"\n".join([head.encode(), b"".join(part.tobytes() for part in parts.values())])


def unpacked(content: bytes, problem: Problem, least_power: bool) -> Report:
    head, _, body = content.partition(b"\n")
    layout, facts, notices = json.loads(head)
    parts: dict[str, Any] = {}
    for name, (kind, shape) in layout.items():
        parts[name] = np.frombuffer(body, kind, int(np.prod(shape))).reshape(shape)
        body = body[parts[name].nbytes :]
    history = parts.pop("history", ())
    settings = {name.removeprefix(_SETTING): parts.pop(name) for name in list(parts) if name.startswith(_SETTING)}
    report = attrs.evolve(evaluated(problem, **parts, settings=settings or None), notices=tuple(notices))
    if not facts:
        return report
    fields = {field.alias: getattr(report, field.name) for field in attrs.fields(Report) if field.init}
    as_beams = beams_of_least_power if least_power else beams_of_best_utility
    return Solution(**fields | facts | {"status": Status(facts["status"])}, history=history, as_beams=as_beams)

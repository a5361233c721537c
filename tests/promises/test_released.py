"""A program written against a released main keeps working. tests/formats pins each release's surface."""

import json

import numpy as np
import pytest

import robust_bf as rb
from robust_bf.errors import is_interrupt
from support import ROOT, paper_problem
from surface import members, surface

RELEASES = {path.stem: json.loads(path.read_text()) for path in (ROOT / "tests" / "formats").glob("surface-*.json")}
TODAY = surface()
each_release = pytest.mark.parametrize("released", RELEASES.values(), ids=list(RELEASES))
# `auto` hands to `bisection` all that it takes, and so differs only where the old default declined.
WIDENED = {"robust_bf.minimize_power": ["algorithm", "POSITIONAL_OR_KEYWORD", "bisection"]}
MADE_BY_THE_CORE = ("robust_bf.Task", "robust_bf.Report", "robust_bf.Solution")
# These came from Python, not from the library.
INHERITED = (".add_note", ".args", ".with_traceback")


@each_release
def test_every_call_still_fits(released):
    for name, old in released["calls"].items():
        assert name in TODAY["calls"] or name.endswith(INHERITED)
        if name in MADE_BY_THE_CORE or name in TODAY["values"] or name.endswith(INHERITED):
            continue
        new = TODAY["calls"][name]
        positional = [parameter for parameter in old if "POSITIONAL" in parameter[1]]
        assert [p[:2] for p in new[: len(positional)]] == [p[:2] for p in positional], name
        assert [p for p in old if len(p) == 3 and p not in [*new, WIDENED.get(name)]] == [], (
            f"{name} lost or changed a default"
        )
        assert {p[0] for p in old} <= {p[0] for p in new}, name
        assert [p for p in new if len(p) == 2 and "VAR" not in p[1] and p not in old] == [], (
            f"{name} has a new required argument"
        )


@each_release
@pytest.mark.parametrize("part", ["values", "bases", "hooks", "flags", "options"])
def test_every_enum_value_error_base_hook_flag_and_option_still_exists(released, part):
    for name, old in released.get(part, {}).items():
        assert set(old) <= set(TODAY[part][name]), name


def test_the_surface_holds_members_that_str_has_too():
    class Words(rb.Utility):
        __module__ = "robust_bf"

        def split(self, parts=2):
            pass

    assert members(Words)["split"][1] == ["parts", "POSITIONAL_OR_KEYWORD", 2]


def test_a_plugin_of_the_first_release_gets_all_that_its_manual_promised():
    seen = {}

    class Old(rb.Algorithm):
        takes_min_rates = True

        def run(self, task):
            seen.update(power=task.antenna_power, frame=task.regions.frame(0), ceiling=task.rate_ceiling())
            seen.update(problem=task.problem, axes=task.regions.axes, backend=task.backend, start=task.start)
            return rb.Proposal(task.at_full_power(np.linalg.pinv(task.channel)))

    class Hooks:
        @rb.hookimpl
        def robust_bf_algorithms(self):
            return {"old": Old}

    rb.register(Hooks())
    errors = rb.uncertainty("ellipsoid", covariance=np.diag([1, 2, 3, 4]), radius=0.01)
    problem = paper_problem(0, uncertainty=errors, antenna_power=4, min_rates=1)
    solution = rb.solve(problem, "old")
    assert (solution.algorithm, seen["problem"]) == ("old", problem)
    assert solution.antenna_powers.max() <= 4
    assert seen["power"] == pytest.approx([0.4] * 4)
    assert (seen["frame"].shape, seen["axes"].shape) == ((5, 4), (2, 4, 4))
    assert (seen["ceiling"] >= solution.rates).all()
    assert is_interrupt(KeyboardInterrupt())

"""A study computes only what is new, and ends with the numbers of a fresh run."""

import functools
import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import robust_bf as rb
from robust_bf.registry.catalogue import registry
from robust_bf.study import report_study, run_study
from robust_bf.study.identity.fingerprint import Fingerprint
from study_support import SMALL, no_figures, numbers, rows, saved  # noqa: F401
from support import channel

pytestmark = pytest.mark.usefixtures("no_figures")
BASE = SMALL | {"draws": 3}
TWO_COMPONENTS = '''
import dataclasses, functools
import attrs
import numpy as np
import robust_bf as rb
import helpers

LOADING = 0.5

@functools.cache
def shrink(users):
    return 1 / users

@rb.register("first")
@attrs.frozen
class First(rb.Algorithm):
    """Matched beams."""
    exponent: float = 1.0

    def run(self, task):
        return rb.Proposal(task.at_full_power(helpers.matched(task.channel) ** self.exponent))

@rb.register("second")
@dataclasses.dataclass
class Second(rb.Algorithm):
    order: int = 1

    @property
    def loading(self):
        return LOADING * self.order

    def run(self, task):
        from late import invert
        beams = invert(task.channel, self.loading * shrink(task.users)) if "a" in {"a", "b", "c"} else None
        return rb.Proposal(task.at_full_power(beams))

@rb.register("third")
class Third(rb.Algorithm):
    def run(self, task):
        return rb.algorithm("second:order=2").run(task)
'''
FILES = {
    "plugin.py": TWO_COMPONENTS,
    "helpers.py": "def matched(h):\n    return h.conj().T\n\ndef unused():\n    return 1\n",
    "late.py": "import numpy as np\ndef invert(h, a):\n    return np.linalg.pinv(h + a * np.eye(2, 3))\n",
}


def grow(study):
    """How many results a run into `out` computes. It must lose none, and give the numbers of a fresh run."""
    before = set(saved())
    run_study(study, "out")
    fresh = f"fresh-{len(list(Path().glob('fresh-*')))}"
    run_study(study, fresh)
    assert numbers("out") == numbers(fresh)
    assert before <= set(saved())
    return len(saved()) - len(before)


@pytest.mark.parametrize(
    ("change", "new"),
    [
        ({"draws": 5}, 8),
        ({"draws": 2}, 0),
        ({"algorithms": ["mrt", "zf", "ascent"]}, 6),
        ({"algorithms": {"ours": "ascent", "again": "ascent"}, "title": "renamed"}, 0),
        ({"algorithms": ["ascent:fallback=false", "zf"]}, 6),
        ({"sweep": {"radius": [0.2, 0.1, 0.05]}}, 6),
        ({"sweep": {"correlation": [0.0, 0.5], "radius": [0.05, 0.2]}}, 12),
        ({"sweep": {"noise": [0.1, 1]}, "problem": {"power": "10dB", "radius": 0.2}}, 6),
        ({"seed": 1}, 12),
        ({"problem": SMALL["problem"] | {"weights": [1, 2]}}, 12),
    ],
)
def test_only_what_is_new_is_computed(change, new):
    run_study(BASE, "out")
    assert grow(BASE | change) == new


def test_a_channel_file_may_gain_samples_but_a_changed_one_is_new():
    study = {key: value for key, value in SMALL.items() if key != "draws"} | {"channels": {"file": "h.npy"}}
    stack = np.array([channel(draw, 2, 3) for draw in range(5)])
    for samples, new in ((stack[:3], 12), (stack, 8), (stack[:4], 0), (stack[[0, 1, 2, 4]], 16)):
        np.save("h.npy", samples)
        assert grow(study) == new


def test_a_changed_covariance_file_is_new():
    for size in (1, 2):
        np.save("c.npy", size * np.eye(3))
        assert grow(BASE | {"problem": BASE["problem"] | {"uncertainty": "ellipsoid:covariance=c.npy"}}) == 12


@pytest.fixture
def load(monkeypatch):
    """Writes FILES with one edit, and loads them as a new process would."""
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(old="", new=""):
        assert any(old in text for text in FILES.values())
        for name, text in FILES.items():
            Path(name).write_text(text.replace(old, new) if old else text)
            sys.modules.pop(name.removesuffix(".py"), None)
        importlib.invalidate_caches()
        rb.load_plugin("plugin.py")
        return {name: Fingerprint(registry().find("algorithm", name)).value for name in ("first", "second", "third")}

    yield load
    for name in ("helpers", "late"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ('"""Matched beams."""', '"""Other words."""\n\n    # and a comment', ""),
        ("return 1\n", "return 2\n", ""),
        ("** self.exponent", "* self.exponent", "first"),
        ("float = 1.0", "float = 2.0", "first"),
        ("return h.conj().T\n", "return h.T\n", "first"),
        ("LOADING = 0.5", "LOADING = 0.6", "second third"),
        ("int = 1", "int = 3", "second third"),
        ("1 / users", "2 / users", "second third"),
        ("LOADING * self", "LOADING + self", "second third"),
        ("+ a *", "+ 2 * a *", "second third"),
        ("order=2", "order=3", "third"),
    ],
)
def test_an_edit_changes_only_the_components_that_it_reaches(load, old, new, changed):
    before, after = load(), load(old, new)
    assert [name for name in before if before[name] != after[name]] == changed.split()


def test_a_file_with_one_changed_component_and_then_changed_back(load, caplog):
    study = BASE | {"algorithms": ["first", "second", "zf"]}
    load()
    run_study(study, "out")
    first = numbers("out")
    load("LOADING = 0.5", "LOADING = 0.6")
    assert grow(study) == 6
    assert "stored results of second come from other code" in caplog.text
    assert numbers("out") != first
    report_study("out", run=1)
    assert numbers("out/run-1") == first
    load()
    assert grow(study) == 0
    run_study(study, "out", prune=True)
    assert (len(saved()), numbers("out")) == (18, first)


@pytest.mark.slow
def test_workers_never_run_other_code_than_this_process(load):
    study = BASE | {"algorithms": ["first"]}
    load()
    run_study(study, "out", jobs=2)
    load("return h.conj().T\n", "return h.T\n")
    run_study(study, "out", jobs=2)
    assert grow(study) == 0
    load()
    run_study(study, "out")
    Path("helpers.py").write_text(FILES["helpers.py"] + "# edited, and not reloaded")
    with pytest.raises(rb.InputError, match="other code for helpers"):
        run_study(study | {"algorithms": ["first", "mrt"]}, "out", jobs=2)


def test_fingerprints_are_the_same_in_another_process_and_folder(load):
    here = load()
    Path("moved").mkdir()
    for name, text in FILES.items():
        Path("moved", name).write_text(text)
    program = """
import robust_bf as rb
from robust_bf.study.identity.fingerprint import Fingerprint
rb.load_plugin("plugin.py")
print(*(Fingerprint(entry).value for entry in rb.registered("algorithm")[-3:]))
"""
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    run = subprocess.run([sys.executable, "-c", program], cwd="moved", env=environment, capture_output=True, text=True)
    assert run.stdout.split() == list(here.values()), run.stderr


class Tilted(rb.Algorithm):
    def __init__(self, tilt):
        self.tilt = np.array([1, tilt])

    def run(self, task):
        return rb.Proposal(task.at_full_power(task.channel.conj().T * self.tilt))


def class_in_a_closure(tilt):
    class Enclosed(rb.Algorithm):
        def run(self, task):
            return Tilted(tilt).run(task)

    return Enclosed


def weighted(rates, weight):
    return float(rates[0] + weight * rates[1])


@pytest.mark.parametrize(
    ("kind", "make"),
    [
        ("algorithm", Tilted),
        ("algorithm", class_in_a_closure),
        ("algorithm", lambda value: rb.algorithm("wmmse", tolerance=value / 1000)),
        ("utility", lambda value: functools.partial(weighted, weight=value)),
        ("utility", lambda value: lambda rates: weighted(rates, value)),
        ("utility", lambda value: lambda rates, weight=value: weighted(rates, weight)),
        ("uncertainty", lambda value: rb.uncertainty("sphere", radius=value / 100)),
    ],
)
def test_options_given_through_register_count(kind, make):
    problem = SMALL["problem"] | ({} if kind == "uncertainty" else {"radius": 0.1})
    own = {"algorithms": ["mine"]} if kind == "algorithm" else {"problem": problem | {kind: "mine"}}
    study = BASE | {"algorithms": ["mrt"], "problem": problem, "sweep": {}} | own
    for value, new in ((2, 3), (2, 0), (3, 3)):
        registry().entries.pop((kind, "mine"), None)
        rb.register("mine", make(value))
        assert grow(study) == new


def test_a_components_own_bookkeeping_is_no_change_but_a_users_edit_is():
    calls = []

    class Counting(Tilted):
        total = 0

        def run(self, task):
            calls.append(1)
            Counting.total += 1
            self.last = task.channel
            return super().run(task)

    instance = rb.register("counting", Counting(2))
    study = BASE | {"algorithms": ["counting"]}
    assert [grow(study), grow(study | {"draws": 4})] == [6, 2]
    calls.clear()
    assert grow(study) == 0
    instance.tilt = np.array([1, 3])
    assert grow(study) == 6


def test_a_plugin_packages_version_counts(monkeypatch):
    rb.register("packaged", Tilted(2))
    monkeypatch.setitem(registry().installed, registry().find("algorithm", "packaged").provider, "tilted")
    monkeypatch.syspath_prepend(Path.cwd())
    Path("tilted.dist-info").mkdir()
    for version, new in (("1.0", 12), ("1.0", 0), ("1.1", 6)):
        Path("tilted.dist-info/METADATA").write_text(f"Name: tilted\nVersion: {version}\n")
        assert grow(BASE | {"algorithms": ["packaged", "zf"]}) == new


def test_another_robust_bf_computes_everything_again(monkeypatch):
    run_study(BASE, "out")
    monkeypatch.setattr("robust_bf.study.identity.series_keys.library_digest", lambda: "later")
    assert grow(BASE) == 12


def test_a_report_needs_no_plugin_and_changes_nothing_stored(load, cli):
    load()
    run_study(BASE | {"algorithms": ["first"]}, "out")
    del registry().entries["algorithm", "first"]
    before, stored = rows("out/results.csv"), Path("out/study.sqlite").read_bytes()
    Path("out/results.csv").unlink()
    assert cli("study out --report").code == 0
    assert (rows("out/results.csv"), Path("out/study.sqlite").read_bytes()) == (before, stored)
    assert "Its runs are 1 to 1" in cli("study out --report --run 2").err
    assert "has no study.sqlite" in cli("study paper-fig1 --report").err

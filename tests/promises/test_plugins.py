import json
import sys
from importlib import metadata
from pathlib import Path

import attrs
import numpy as np
import pytest

import robust_bf as rb
from robust_bf import testing
from robust_bf.conic import ConeAnswer, Outcome
from robust_bf.registry.catalogue import Registry, registry
from robust_bf.registry.specs import parse_spec, split_specs
from support import BACKENDS, Failing, channel, paper_problem

SET_OPTIONS = {
    "sphere": {"radius": 0.2},
    "ellipsoid": {"radius": 0.2, "covariance": np.diag([1, 0.5, 0])},
    "gaussian": {"variance": 0.01},
    "outage": {"variance": 0.01},
    "average": {"variance": 0.01},
    "links": {"radius": 0.1},
}
HARDWARE_OPTIONS = {
    "surface": [
        {"incident": channel(1, 5, 4), "reflected": channel(2, 2, 5), "radius": 0.01},
        {"cascaded": channel(1, 10, 4).reshape(2, 5, 4), "bits": 1},
    ],
    "hybrid": [{"chains": 2}, {"chains": 3, "connected": "partial", "bits": 2}],
}
ROOT_UTILITY = """
import numpy as np
import robust_bf as rb

class Root(rb.Utility):
    def value(self, rates):
        return float(np.sqrt(rates).sum())

@rb.hookimpl
def robust_bf_utilities():
    return {"root": Root}
"""


def names(kind):
    return [entry.name for entry in rb.registered(kind) if entry.provider.startswith("robust-bf")]


@pytest.mark.parametrize("name", [*names("utility"), "alpha-fair:alpha=3,weights=[1,2,3]"])
def test_utilities_keep_the_contract(name):
    testing.check_utility(name)


@pytest.mark.parametrize("name", names("uncertainty"))
def test_sets_keep_the_contract(name):
    testing.check_uncertainty_set(rb.uncertainty(name, **SET_OPTIONS[name]))


@pytest.mark.parametrize("name", [*names("scheme"), "multicast:groups=[0,1,1,0]", "noma:clusters=[[3,0,1],[2]]"])
def test_schemes_keep_the_contract(name):
    testing.check_scheme(name)


@pytest.mark.parametrize("name", names("hardware"))
def test_hardware_keeps_the_contract(name):
    for options in HARDWARE_OPTIONS.get(name, [{}]):
        testing.check_hardware(rb.hardware(name, **options), channel(0, 2, 4))


@pytest.mark.parametrize("name", names("algorithm"))
def test_algorithms_keep_the_contract(name):
    testing.check_algorithm(name, backend="dense")


@pytest.mark.parametrize("name", sorted({*names("backend"), *BACKENDS}))
def test_backends_keep_the_contract(name):
    testing.check_backend(name)


class WrongSlope(rb.Utility):
    def value(self, rates):
        return rates.sum()

    def gradient(self, rates):
        return rates


class Leaky(rb.UncertaintySet):
    def ellipsoids(self, channel):
        return [rb.Ellipsoid(0.05)]

    def sample(self, channel, draws, rng):
        return 5 * super().sample(channel, draws, rng)


@attrs.frozen
class Wrong(rb.Algorithm):
    flaw: str

    def run(self, task):
        beams = task.at_full_power(task.channel.conj().T)
        if self.flaw == "greedy":
            return rb.Proposal(2 * beams)
        if self.flaw == "unseeded":
            return rb.Proposal(beams * np.random.default_rng().uniform(0.1, 1))
        return rb.Proposal(beams, rb.Status.OPTIMAL, upper_bound=task.utility(task.rates(beams)))


class EqualGain(rb.Algorithm):
    def run(self, task):
        return rb.Proposal(task.at_full_power(np.exp(-1j * np.angle(task.channel.T))))


class EqualGainInSpan(EqualGain):
    works_in_span = True


@attrs.frozen
class Deferring(rb.Algorithm):
    works_in_span = True
    to: rb.Algorithm

    def delegate(self, task):
        return self.to

    def run(self, task):
        return self.to.run(task)


def never_infeasible(answer):
    return ConeAnswer(Outcome.FAILED) if answer.outcome is Outcome.INFEASIBLE else answer


@pytest.mark.parametrize(
    ("check", "component", "rule"),
    [
        (testing.check_utility, lambda rates: -rates.sum(), "increasing"),
        (testing.check_utility, lambda rates: np.nan, "NaN"),
        (testing.check_utility, WrongSlope(), "gradient must match"),
        (testing.check_uncertainty_set, Leaky(), "broke the guarantee"),
        (testing.check_algorithm, Wrong("greedy"), "power limits"),
        (testing.check_algorithm, Wrong("unseeded"), "repeatable"),
        (testing.check_algorithm, Wrong("boastful"), "upper bound"),
        (testing.check_algorithm, EqualGainInSpan(), "unset works_in_span"),
        (
            testing.check_backend,
            Failing(0, lambda answer: attrs.evolve(answer, point=0.9 * answer.point)),
            "must solve",
        ),
        (testing.check_backend, Failing(0, never_infeasible), "prove infeasibility"),
    ],
)
def test_a_wrong_component_fails_its_contract(check, component, rule):
    with pytest.raises(AssertionError, match=rule):
        check(component)


@pytest.mark.parametrize("algorithm", [EqualGain(), Deferring(EqualGain())])
def test_an_algorithm_works_on_the_antennas_unless_it_asks_for_the_span(algorithm):
    problem = paper_problem(0)
    expected = np.sqrt(10 / 8) * np.exp(-1j * np.angle(problem.channel.T))
    assert rb.solve(problem, algorithm).beams == pytest.approx(expected)


@pytest.mark.parametrize("name", ["brb", "bisection"])
def test_an_incumbent_gets_the_antennas_too(name):
    dimensions = []

    class Watched(EqualGain):
        def run(self, task):
            dimensions.append(task.dimension)
            return super().run(task)

    problem = paper_problem(0, utility="max-min")
    found = rb.solve(problem, rb.algorithm(name, incumbent=Watched()), backend="dense")
    assert dimensions == [4]
    assert found.utility == pytest.approx(rb.solve(problem, backend="dense").utility, abs=0.1)


def test_a_delegate_that_trusts_the_estimate_gets_no_errors():
    problem = paper_problem(0)
    assert rb.solve(problem, Deferring(rb.algorithm("nominal"))).utility == rb.solve(problem, "nominal").utility


def test_specs():
    assert parse_spec("a:n=1, x=1e-3,on=True,off=none,w=[1, 2.5],long-name=qics") == (
        "a",
        {"n": 1, "x": 1e-3, "on": True, "off": None, "w": [1, 2.5], "long_name": "qics"},
    )
    assert split_specs("a:x=1,y=[1,2],b,c:z=3") == ["a:x=1,y=[1,2]", "b", "c:z=3"]


def test_every_way_to_register():
    @rb.register("scaled")
    def scaled(rates, factor=1.0):
        return factor * rates.sum()

    class FirstRate(rb.Utility):
        def value(self, rates):
            return rates[0]

    class Hooks:
        @rb.hookimpl
        def robust_bf_algorithms(self):
            return {"wrong": Wrong}

    rb.register(FirstRate)
    rb.register("ready", FirstRate())
    rb.register(Hooks())
    rb.register("scaled", scaled)  # as a notebook's cell does when it is run again
    rates = np.array([1.0, 2.0])
    assert [rb.utility(spec).value(rates) for spec in ("scaled:factor=2", "first-rate", "ready")] == [6, 1, 1]
    assert rb.solve(paper_problem(0), "wrong:flaw=greedy").algorithm == "wrong"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sum-rate", WrongSlope), "Both robust-bf and .*test_plugins.py provide the utility 'sum-rate'"),
        (("a:b", WrongSlope), "cannot name a component"),
        (("number", 3), "no component"),
        (("abstract", rb.Algorithm), "Define run"),
    ],
)
def test_bad_registrations(arguments, message):
    with pytest.raises(rb.InputError, match=message):
        rb.register(*arguments)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays out distributions as pip would, and gives the registry that a new process would find."""

    def discover(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source)
            info = tmp_path / f"{name}-1.0.dist-info"
            info.mkdir()
            (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
            (info / "entry_points.txt").write_text(f"[robust_bf]\n{name} = {name}\n")
            monkeypatch.delitem(sys.modules, name, raising=False)
        monkeypatch.syspath_prepend(tmp_path)
        found = Registry()
        found.discover()
        for field in attrs.fields(Registry):
            monkeypatch.setattr(registry(), field.name, getattr(found, field.name))

    return discover


def test_broken_plugins_leave_the_rest_working_and_are_listed(install, cli):
    misspelt = ROOT_UTILITY.replace('"root"', '"half"') + "@rb.hookimpl\ndef robust_bf_algoritms(): return {}"
    install(
        a_crash="raise RuntimeError('no licence')", b_exit="raise SystemExit(1)", c_typo=misspelt, good=ROOT_UTILITY
    )
    assert rb.solve(paper_problem(0, utility="root")).utility > 5
    listing = cli("plugins").out
    assert "Broken plugin a_crash (a_crash): RuntimeError: no licence" in listing
    assert "robust_bf_algoritms" in listing
    with pytest.raises(rb.InputError, match=r"no utility named 'half'.*c_typo"):
        rb.utility("half")


def test_a_clash_of_names_names_both_providers(install):
    install(first=ROOT_UTILITY, second=ROOT_UTILITY, third=ROOT_UTILITY.replace('"root"', '"sum-rate"'))
    with pytest.raises(rb.InputError, match=r"Both first .* and second "):
        rb.utility("root")
    assert "Both robust-bf and third" in registry().failures["third (third)"]
    assert rb.utility("sum-rate").value(np.array([4.0, 4.0])) == 8


def test_a_plugin_file_reaches_the_command_line_and_its_workers(cli):
    Path("mine.py").write_text(ROOT_UTILITY)
    np.save("h.npy", [paper_problem(draw).channel for draw in range(3)])
    results = cli(
        "solve h.npy --power 10 --noise 0.01 --radius 0.1 --plugin mine.py --utility root --jobs 2 --json"
    ).results
    assert results[2]["utility"] == pytest.approx(rb.solve(paper_problem(2, utility="root")).utility)
    listed = json.loads(cli("plugins --plugin mine.py --json").out)["components"]
    assert next(entry for entry in listed if entry["name"] == "root")["provider"].endswith("mine.py")


@pytest.mark.parametrize(("source", "message"), [("x = (", "SyntaxError"), ("x = 1", "registers nothing")])
def test_a_bad_plugin_file(source, message):
    Path("mine.py").write_text(source)
    with pytest.raises(rb.InputError, match=message):
        rb.load_plugin("mine.py")


@pytest.mark.parametrize("draw", range(4))
def test_the_example_package_is_found_and_ascent_solves_its_utility(draw):
    pytest.importorskip("robust_bf_example", reason="install it with: pip install ./plugins/example")
    assert "example" in metadata.entry_points(group="robust_bf").names
    problem = paper_problem(draw, 0.05 + 0.05 * draw, utility="square-root")
    assert rb.solve(problem, "ascent").utility >= rb.solve(problem, "brb:gap=0.005").upper_bound - 0.01
    assert np.count_nonzero(rb.solve(problem, "best-user").rates) == 1

"""Hardware at given settings, against the same problem stated without it."""

import numpy as np
import pytest

import robust_bf as rb
from robust_bf import testing
from support import channel, rayleigh_problem

DIRECT, INCIDENT, REFLECTED = channel(0, 3, 4), channel(1, 9, 4) / 3, channel(2, 3, 9)
PHASES = np.arange(9.0)
THROUGH = DIRECT + REFLECTED @ np.diag(np.exp(1j * PHASES)) @ INCIDENT
WALL = rb.hardware("surface", incident=INCIDENT, reflected=REFLECTED, radius=0.02)


def problem(rows=DIRECT, radius=0.05, **options):
    return rb.Problem(rows, 10, noise=0.1, uncertainty=f"sphere:radius={radius}", **options)


@pytest.mark.parametrize("wall", [WALL, rb.hardware("surface", cascaded=REFLECTED[:, :, None] * INCIDENT, radius=0.02)])
@pytest.mark.parametrize("algorithm", ["rzf", "bisection"])
def test_fixed_phases_leave_an_ordinary_problem_and_show_no_bound(wall, algorithm):
    tuned = rb.solve(problem(hardware=wall, utility="max-min"), algorithm, settings={"phases": PHASES})
    alone = rb.solve(problem(THROUGH, 0.05 + 0.02 * 3, utility="max-min"), algorithm)
    assert tuned.rates == pytest.approx(alone.rates, rel=1e-5)
    assert tuned.nominal_rates == pytest.approx(alone.nominal_rates, rel=1e-4)
    assert (tuned.upper_bound, tuned.status is rb.Status.OPTIMAL) == (None, False)
    assert rb.evaluate(tuned.problem, **tuned.design).rates == pytest.approx(tuned.rates)
    assert not rb.validate(tuned, 300).outage.any()
    with pytest.raises(rb.DeclinedError, match="hardware"):
        rb.certify(tuned)


def test_an_eavesdropper_hears_the_surface_only_through_a_row_of_its_own():
    beams, fixed = np.linalg.pinv(THROUGH[:2]), {"settings": {"phases": PHASES}}
    for rows, heard in ((2, DIRECT[2]), (3, THROUGH[2])):
        wall = rb.hardware("surface", incident=INCIDENT, reflected=REFLECTED[:rows])
        tuned = problem(DIRECT[:2], hardware=wall, eavesdroppers=rb.Eavesdropper(DIRECT[2], 0.5))
        alone = problem(THROUGH[:2], eavesdroppers=rb.Eavesdropper(heard, 0.5))
        assert rb.evaluate(tuned, beams, **fixed).leaked_rates == pytest.approx(rb.evaluate(alone, beams).leaked_rates)


@pytest.mark.parametrize("options", ["", ",connected=partial", ",bits=2"])
def test_fixed_analog_beams_keep_the_limits_at_the_antennas(options):
    hybrid = rayleigh_problem(0, 2, 6, hardware=f"hybrid:chains=3{options}", antenna_power=1.5)
    solution = rb.solve(hybrid, "rzf", settings="random:seed=1")
    analog, digital = solution.settings["analog"], solution.settings["digital"]
    assert analog @ digital == pytest.approx(solution.beams)
    assert np.abs(analog).sum() == pytest.approx(6 if "partial" in options else 18)
    assert solution.antenna_powers.max() == pytest.approx(1.5)
    assert solution.rates == pytest.approx(rb.evaluate(hybrid.replace(hardware=None), solution.beams).rates)
    assert rb.evaluate(hybrid, settings=solution.settings).rates == pytest.approx(solution.rates)
    assert "cannot send" in rb.evaluate(hybrid, channel(1, 6, 2) / 3, settings=solution.settings).notices[0]


@pytest.mark.parametrize(
    ("hardware", "settings", "message"),
    [
        (WALL, None, "needs its settings"),
        (WALL, {"phases": PHASES[:4]}, r"\(4,\).*\(9,\)"),
        (WALL, {"phases": np.exp(1j * PHASES)}, "np.angle"),
        (WALL, {"phases": PHASES, "phase": 0}, "no setting 'phase'"),
        (WALL, "best", '"fixed"'),
        (rb.hardware("surface", incident=INCIDENT, reflected=REFLECTED, bits=1), {"phases": PHASES}, "2 levels"),
        ("hybrid:chains=2", {"analog": np.full((4, 2), 0.5)}, "modulus"),
        ("hybrid:chains=2,connected=partial", {"analog": np.ones((4, 2))}, "wiring"),
        (None, {"phases": PHASES}, "no hardware"),
    ],
)
def test_settings_that_the_hardware_cannot_take_are_refused(hardware, settings, message):
    with pytest.raises(rb.InputError, match=message):
        rb.evaluate(problem(hardware=hardware), np.ones((4, 3)), settings=settings)


@pytest.mark.parametrize(
    ("settings", "message"), [(np.full(8, 0.3), "cannot take"), (np.zeros(3), "shape"), (None, "cannot send")]
)
def test_the_core_checks_the_settings_that_come_back(settings, message):
    class Careless(rb.Algorithm):
        handles = (rb.Feature.HARDWARE,)

        def run(self, task):
            return rb.Proposal(task.at_full_power(task.channel.conj().T), settings=settings)

    with pytest.raises(rb.SolverError, match=message):
        rb.solve(problem(hardware="hybrid:chains=2,bits=1"), Careless())


def test_channels_that_do_not_chain_are_named():
    with pytest.raises(rb.InputError, match=r"\(4, 9\).*\(3, 9\).*do not chain"):
        rb.hardware("surface", incident=INCIDENT.T, reflected=REFLECTED)
    with pytest.raises(rb.InputError, match=r"\(9, 4\).*\(3, 9\).*\(2, 4\)"):
        problem(DIRECT[:2], hardware=WALL)


def test_the_contract_finds_a_wrong_slope():
    class Backwards(type(WALL)):
        def channel_slopes(self, channel, settings, by_channel):
            return super().channel_slopes(channel, settings, by_channel.conj())

    with pytest.raises(AssertionError, match="channel_slopes must match"):
        testing.check_hardware(Backwards(INCIDENT, REFLECTED))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (np.transpose, "in its shape"),
        (lambda phases: np.exp(1j * phases), "radians"),
        (lambda phases: phases * np.nan, "finite"),
    ],
)
def test_the_contract_finds_a_wrong_start(spoil, message):
    class Spoilt(type(rb.hardware("hybrid", chains=2))):
        def settings_for(self, beams):
            return {"analog": spoil(super().settings_for(beams)["analog"])}

    with pytest.raises(AssertionError, match=f"settings_for.*{message}"):
        testing.check_hardware(Spoilt(2))


def test_what_the_rates_leave_out_is_said():
    def notices(rows=DIRECT, radius=0.05, reflected=REFLECTED, **options):
        wall = rb.hardware("surface", incident=INCIDENT, reflected=reflected)
        stated = problem(rows, radius, hardware=wall, **options)
        return " ".join(rb.evaluate(stated, THROUGH.conj().T / 3, settings={"phases": PHASES}).notices)

    spies = [rb.Eavesdropper(DIRECT[0] / 9, noise=0.1)]
    assert "eavesdroppers hear nothing" in notices(eavesdroppers=spies)
    assert not notices(eavesdroppers=spies, reflected=channel(2, 4, 9))
    assert "allow for no error" in notices(0 * DIRECT, "0.05,relative=true")
    assert not notices(0 * DIRECT) + notices(0 * DIRECT, 0) + notices(radius="0.05,relative=true")


def test_the_default_designs_for_the_example_packages_scheme_and_hardware():
    pytest.importorskip("robust_bf_example", reason="install it with: pip install ./plugins/example")
    crowded = rayleigh_problem(0, 4, 3, utility="max-min")
    plain = rb.solve(crowded, "ascent").utility
    assert rb.solve(crowded.replace(scheme="group-splitting")).utility > 1.1 * plain
    movable = rayleigh_problem(0, 3, 3, utility="max-min", hardware="movable-antennas")
    plain = rb.solve(movable.replace(hardware=None), "ascent").utility
    assert rb.solve(movable, "ascent", settings="fixed").utility == pytest.approx(plain, rel=1e-4)
    moved = rb.solve(movable)
    assert moved.utility > 1.01 * plain
    assert np.abs(moved.settings["positions"] - np.arange(3) / 2).max() <= 0.2 + 1e-12

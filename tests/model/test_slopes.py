"""The gradients by the beams and by the channel, against central differences, for every feature."""

import numpy as np
import pytest

import robust_bf as rb
from robust_bf import testing
from support import channel

ROWS, WIDE = channel(0, 4, 5), channel(2, 8, 5).reshape(2, 4, 5)


class Sensing(rb.DesignUtility):
    def value(self, rates, covariance):
        return np.log1p(rates).sum() - abs(covariance[0, 1] - 1j) ** 2


class SensingWithSlopes(Sensing):
    def gradient(self, rates, covariance):
        by_covariance = np.zeros_like(covariance)
        by_covariance[0, 1] = -2 * (covariance[0, 1] - 1j)
        return 1 / (1 + rates), by_covariance


class Shadowed(rb.UncertaintySet):
    def ellipsoids(self, channel):
        return [rb.Ellipsoid(0.02), rb.Ellipsoid(0.02, centre=-0.1 * channel)]


FEATURES = {
    "plain": {},
    "errors that follow the estimate": {"channel": ROWS[:2], "uncertainty": Shadowed()},
    "multicast": {"scheme": "multicast:groups=[0,0,1,1]"},
    "noma": {"scheme": "noma"},
    "splitting": {"scheme": "rate-splitting"},
    "fair splitting": {"scheme": "rate-splitting", "utility": "max-min:weights=[1,2,1,1]"},
    "splitting with min_rates": {"scheme": "rate-splitting", "utility": "sum-rate:weights=[2,1,1,1]", "min_rates": 1.5},
    "receivers": {"receivers": rb.Receivers([3, 1])},
    "subcarriers": {"channel": WIDE, "subcarriers": 2, "scheme": "rate-splitting", "utility": "proportional-fair"},
    "secrecy": {
        "eavesdroppers": [rb.Eavesdropper(row / 5, 0.1, "sphere:radius=0.05") for row in channel(3, 2, 5)],
        "dedicated_streams": 1,
    },
    "efficiency": {"utility": "energy-efficiency:amplifier_efficiency=0.4", "scheme": "rate-splitting"},
    "design utility": {"utility": Sensing()},
    "design utility, one beam": {"channel": ROWS[:1], "utility": Sensing()},
    "design utility with slopes": {"channel": WIDE, "subcarriers": 2, "utility": SensingWithSlopes()},
    "surface": {
        "hardware": rb.hardware("surface", incident=channel(4, 6, 5) / 30, reflected=channel(5, 4, 6), radius=0.01)
    },
    "average": {"uncertainty": "average:variance=0.01", "scheme": "rate-splitting"},
    "outage": {"uncertainty": "outage:variance=0.002", "scheme": "rate-splitting"},
}


def case(name):
    usual = rb.Problem(ROWS, 100, noise=0.1, uncertainty="sphere:radius=0.05,relative=true")
    problem = usual.replace(**FEATURES[name])
    aimed = np.linalg.pinv(problem.channel)
    beams = aimed + 0.1 * channel(1, 5, aimed.shape[-1])
    if name == "multicast":
        beams = beams[:, ::2] + beams[:, 1::2]
    extra = [3 * aimed.sum(axis=-1, keepdims=True)] * problem.splitting + [
        channel(6, 5, 1) / 9
    ] * problem.dedicated_streams
    return problem, np.concatenate([beams, *extra], axis=-1), {"settings": "random"} if problem.hardware else {}


@pytest.mark.parametrize("name", FEATURES)
def test_the_gradients_are_those_of_evaluate(name):
    (problem, beams, fixed), step = case(name), 1e-6
    along, across = (channel(9, 1, each.size).reshape(each.shape) for each in (beams, problem.channel))
    by_beams = [rb.evaluate(problem, beams + each * along, **fixed).utility for each in (step, -step)]
    moved = (problem.replace(channel=problem.channel + each * across) for each in (step, -step))
    by_channel = [rb.evaluate(each, beams, **fixed).utility for each in moved]
    for gradient, direction, ends in (
        (rb.utility_gradient, along, by_beams),
        (rb.channel_gradient, across, by_channel),
    ):
        expected = (ends[0] - ends[1]) / (2 * step)
        assert abs(expected) > 1e-4
        assert np.vdot(gradient(problem, beams, **fixed), direction).real == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_a_common_beam_may_be_given_apart_or_left_out():
    problem, beams, _ = case("splitting")
    apart = rb.utility_gradient(problem, beams[:, :4], common_beam=beams[:, 4])
    assert apart == pytest.approx(rb.utility_gradient(problem, beams))
    plain = rb.utility_gradient(problem.replace(scheme="plain"), beams[:, :4])
    assert rb.utility_gradient(problem, beams[:, :4]) == pytest.approx(plain)


def test_efficiency_is_rate_over_consumed_power():
    problem, beams, _ = case("plain")
    report = rb.evaluate(problem.replace(utility="energy-efficiency:circuit_power=2,amplifier_efficiency=0.4"), beams)
    assert report.utility == pytest.approx(report.rates.sum() / (np.linalg.norm(beams) ** 2 / 0.4 + 2))


def test_wrong_claims_of_a_design_utility_are_found():
    class Halved(SensingWithSlopes):
        def gradient(self, rates, covariance):
            return tuple(each / 2 for each in super().gradient(rates, covariance))

    class Boastful(Sensing):
        def efficiency(self, users):
            return rb.PowerMean(1, np.ones(users)), 1.0, 1.0

    testing.check_utility(SensingWithSlopes())
    with pytest.raises(AssertionError, match="gradient must match"):
        testing.check_utility(Halved())
    with pytest.raises(rb.InputError, match="differs from its efficiency"):
        rb.Problem(ROWS, 1, noise=1, utility=Boastful())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plain", "fair splitting", "subcarriers", "efficiency", "secrecy", "surface"])
def test_pytorch_confirms_the_gradients_by_beams_and_channel(name):
    torch = pytest.importorskip("torch")
    from robust_bf.torch import guaranteed_rates, guaranteed_utility

    problem, beams, fixed = case(name)
    tensors = [torch.tensor(each, requires_grad=True) for each in (beams[None], problem.channel.copy())]
    for loss in (guaranteed_utility, guaranteed_rates):
        problem = problem.replace(power=1e3)
        assert torch.autograd.gradcheck(
            lambda w, h, f=loss, p=problem: f(p, w, channels=h, **fixed), tensors, atol=1e-4, fast_mode=True
        )

"""The chain that the climb over tables follows: its rates against the core's, and its slopes against differences."""

import numpy as np
import pytest

import robust_bf as rb
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.goal import Goal
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout
from robust_bf_plugins.algorithms.ascent.tables.merit import Merit
from robust_bf_plugins.algorithms.ascent.tables.metric import Metric
from robust_bf_plugins.algorithms.ascent.tables.starts import Starts
from support import channel, random_covariance, rayleigh_problem
from table_cases import task_of


class Focus(rb.DesignUtility):
    def value(self, rates, covariance):
        return float(rates.sum() + covariance[0, 1].real)


SPY = rb.Eavesdropper(0.2 * channel(9, 1, 4)[0], noise=0.1, uncertainty="sphere:radius=0.02")
CELLS, JOINT = rb.Network([2, 2], [6, 4], [0, 1]), rb.Network([2, 2], [6, 4], [0, [0, 1]])
WALL = rb.hardware("surface", incident=channel(1, 5, 4), reflected=channel(2, 2, 5), radius=0.01)
WIDE = {"channel": channel(3, 10, 4).reshape(5, 2, 4), "subcarriers": 5, "subband": 2}
LIMITS = [
    rb.limit(kind, channel=channel(7 + place, 2, 4), level=level, uncertainty="sphere:radius=0.1")
    for place, (kind, level) in enumerate([("interference", 0.5), ("illumination", 30)])
]
VARIANTS = {
    "splitting": {"scheme": "rate-splitting", "utility": "max-min"},
    "multicast": {"scheme": rb.scheme("multicast", groups=[0, 0])},
    "noma": {"scheme": rb.scheme("noma", clusters=[[0, 1]]), "min_rates": 8},
    "receivers": {"channel": channel(2, 5, 4), "receivers": rb.Receivers([2, 3], [2, 1])},
    "receivers-exact": {"channel": channel(2, 4, 4), "receivers": rb.Receivers(2, cancel=False), "uncertainty": None},
    "subbands": WIDE | {"limits": LIMITS, "antenna_power": 3},
    "secrecy": {"eavesdroppers": [SPY], "dedicated_streams": 1},
    "ellipsoids": {
        "dedicated_streams": 1,
        "uncertainty": rb.uncertainty("ellipsoid", radius=0.1, covariance=random_covariance(0, 2, 4)),
    },
    "efficiency": {"utility": "energy-efficiency:circuit_power=1"},
    "design-utility": WIDE | {"utility": Focus()},
    "average": WIDE | {"uncertainty": "average:variance=0.05"},
    "cells": {"network": CELLS, "uncertainty": "links:radius=0.1"},
    "joint": {"network": JOINT, "uncertainty": "links:radius=0.1"},
    "surface": WIDE | {"hardware": WALL, "uncertainty": "sphere:radius=0.1"},
    "hybrid": {
        "channel": channel(2, 4, 4),
        "receivers": rb.Receivers(2, 1),
        "hardware": rb.hardware("hybrid", chains=3),
    },
}


def merit_for(name, **stage):
    layout = Layout(task_of(rayleigh_problem(0, 2, 4).replace(**VARIANTS[name])))
    goal = Goal(layout)
    designs = Starts(layout, goal).drawn(1, first=True)
    merit = Merit(layout, goal, designs, settings.ROUGH._replace(settled=1e-8, **stage))
    merit.evaluate()
    return merit, designs


@pytest.mark.parametrize("name", VARIANTS)
def test_the_gradient_is_that_of_the_merit(name):
    merit, _ = merit_for(name)
    sent, rng = merit.transmission, np.random.default_rng(0)
    Metric(merit).updated()  # from here on, beams follow the hardware
    point = sent.points + 0.01 * rng.standard_normal(sent.points.shape) * (sent.points != 0)
    direction = rng.standard_normal(point.shape) * (point != 0)

    def at(step):
        sent.points[:] = point + step * direction
        merit.evaluate()
        return sent.merits[0]

    assert np.isfinite(at(0))
    slope = np.vdot(sent.gradients, direction)
    assert slope == pytest.approx((at(1e-6) - at(-1e-6)) / 2e-6, rel=2e-4)


@pytest.mark.parametrize("name", [name for name in VARIANTS if name != "splitting"])
def test_without_smoothing_the_rates_are_the_cores(name):
    merit, designs = merit_for(name, smoothing=1e-9, penalty=1e7)
    task = merit.layout.task if merit.layout.hardware is None else merit.layout.task.with_settings(designs.settings[0])
    exact = task.rates(merit.layout.design_of(merit.transmission.beams[0]))
    assert exact.any()
    if name == "joint":  # any shares of the links give a guarantee, and the core finds the best ones
        assert (0.9 * exact <= merit.rates[0]).all()
        assert (merit.rates[0] <= exact + 1e-6).all()
    else:
        assert merit.rates[0] == pytest.approx(exact, abs=1e-5)

"""Other people's results on their own channels."""

import numpy as np
import pytest
from scipy.io import loadmat

import robust_bf as rb
from support import DATA, needs_data

pytestmark = needs_data


@pytest.mark.parametrize(("radius", "known"), [(0, 7.154), (0.3, 6.042)])
def test_two_cells(radius, known):
    """Tran, Hanif, Tölli and Juntti (2012)."""
    cells = loadmat(DATA / "two-cells" / "channel.mat")["channel"][0]
    problem = rb.Problem(
        np.hstack([cells[:, :, 0].T, cells[:, :, 1].T]),
        noise=1,
        network=rb.Network([8, 8], 10**1.2, [0, 0, 1, 1]),
        uncertainty=rb.uncertainty("sphere", radius=radius),
        utility="sum-rate:weights=[0.14,0.21,0.28,0.36]",
    )
    assert rb.solve(problem).utility >= known


@pytest.mark.parametrize("draw", range(12))
def test_cell_free_sensing(draw):
    """Demirhan and Alkhateeb."""
    with np.load(DATA / "cell-free" / "cases.npz") as file:
        rows, target, level, sinr = (file[name][draw] for name in ("channel", "target", "level", "sinr"))
    light = rb.limit("illumination", channel=target, level=level)
    problem = rb.Problem(rows, noise=1, network=rb.Network([16, 16], 1), limits=[light], utility="max-min")
    assert rb.solve(problem, backend="dense").sinr.min() == pytest.approx(sinr, rel=1e-3)


@pytest.mark.parametrize("links", [4, 8, 12, pytest.param(20, marks=pytest.mark.slow)])
def test_the_interference_channel(links):
    """Matthiesen, Hellings, Jorswieck and Utschick (2020)."""
    with np.load(DATA / "interference" / "cases.npz") as file:
        gains, optima = file["gains"][:50, :links, :links], file[f"optimum_{links}"]
    network = rb.Network([1] * links, 1, range(links))
    found = np.array([rb.solve(rb.Problem(np.sqrt(each), noise=0.01, network=network)).utility for each in gains])
    assert (found <= optima + 0.011).all()
    assert (found >= optima - 0.02).sum() >= 49


@pytest.mark.parametrize(
    ("decibels", "mean"), [(5, 1.4445), (10, 2.4911), (15, 3.7820), (20, 5.2459), (25, 6.8122), (30, 8.4328)]
)
def test_max_min_with_rate_splitting(decibels, mean):
    """Luo and Mao (2023)."""
    draws = loadmat(DATA / "two-users-max-min" / "equal.mat")["channel"].T.conj()
    words = {"noise": 1, "utility": "max-min", "scheme": "rate-splitting"}
    assert (
        np.mean([rb.solve(rb.Problem(rows, 10 ** (decibels / 10), **words)).utility for rows in draws]) >= mean - 0.002
    )

"""The problems that the suite times."""

import numpy as np

import robust_bf as rb
from robust_bf.model.fading import rayleigh

POWER, NOISE = 10, 0.1
ERRORS = "sphere:radius=0.05,relative=true"


def paper_problem(draw, users=2, antennas=4, radius=0.1, **options):
    """The setting of the paper's Fig. 2."""
    errors = rb.uncertainty("sphere", radius=radius)
    return rb.Problem(rayleigh(0, draw, users, antennas).conj(), 10, noise=0.01, uncertainty=errors, **options)


def large_problem(draw, users, antennas, **options):
    return rb.Problem(rayleigh(0, draw, users, antennas), POWER, noise=NOISE, **{"uncertainty": ERRORS} | options)


def receivers_problem(draw, users, rows, streams, antennas, **options):
    return large_problem(draw, users * rows, antennas, receivers=rb.Receivers(rows, streams), **options)


def subcarriers_problem(draw, subcarriers, users, antennas):
    channels = rayleigh(0, draw, subcarriers * users, antennas).reshape(subcarriers, users, antennas)
    return rb.Problem(channels, POWER * subcarriers, noise=NOISE, uncertainty=ERRORS, subcarriers=subcarriers)


def multicast_problem(draw, users, antennas, groups):
    scheme = rb.scheme("multicast", groups=np.arange(users) * groups // users)
    return large_problem(draw, users, antennas, scheme=scheme, utility="max-min")


def secrecy_problem(draw, users, antennas, eavesdroppers, dedicated_streams):
    spies = [
        rb.Eavesdropper(row, noise=NOISE, uncertainty=ERRORS) for row in rayleigh(3, draw, eavesdroppers, antennas)
    ]
    return large_problem(draw, users, antennas, eavesdroppers=spies, dedicated_streams=dedicated_streams)


def surface_problem(draw, users, antennas, elements, **options):
    """At random phases, the reflected channel is as strong as the direct one."""
    incident, reflected = rayleigh(4, draw, elements, antennas) / elements**0.5, rayleigh(5, draw, users, elements)
    surface = rb.hardware("surface", incident=incident, reflected=reflected)
    return large_problem(draw, users, antennas, hardware=surface, **options)


def correlated_errors(users, antennas):
    """A different full-rank ellipsoid for each user, about as large as a relative radius of 0.05."""
    roots = rayleigh(1, 0, users * antennas, antennas).reshape(users, antennas, antennas)
    covariance = roots @ roots.conj().swapaxes(1, 2) / antennas
    return rb.uncertainty("ellipsoid", covariance=covariance, radius=0.05 * np.sqrt(antennas))


def mean_utility(reports):
    return float(np.mean([report.utility for report in reports]))


def hexagonal_problem(draw):
    """Seven cells of radius 1 with 8 antennas and 3 users each. The path loss is 1 at a distance of 0.3."""
    rng = np.random.default_rng(draw)
    sites = np.sqrt(3) * np.append(0, np.exp(1j * np.pi / 3 * np.arange(6)))
    places = np.repeat(sites, 3) + np.sqrt(rng.uniform(0.04, 0.75, 21)) * np.exp(2j * np.pi * rng.random(21))
    gains = (np.abs(places[:, None] - sites) / 0.3) ** -3.7
    channel = np.sqrt(np.repeat(gains, 8, axis=1)) * rayleigh(0, draw, 21, 56)
    network = rb.Network([8] * 7, 10, (np.arange(21) // 3).tolist())
    return rb.Problem(channel, noise=0.1, network=network, uncertainty="sphere:radius=0.05,relative=true")


def network_problem(draw, transmitters, antennas, users, cluster, uncertainty=ERRORS):
    """Transmitters and users spread over a square, with path loss. Each user has its `cluster` strongest."""
    rng = np.random.default_rng([2, draw])
    sites = rng.random((transmitters, 2)) * np.sqrt(transmitters)
    if cluster == 1:  # cells, with equally many users around each site
        places = np.repeat(sites, users // transmitters, axis=0) + rng.normal(scale=0.25, size=(users, 2))
    else:
        places = rng.random((users, 2)) * np.sqrt(transmitters)
    gains = (1 + np.linalg.norm(places[:, None] - sites, axis=2) / 0.3) ** -3.7
    serving = np.arange(users) * transmitters // users if cluster == 1 else np.argsort(-gains)[:, :cluster]
    channel = np.sqrt(np.repeat(gains, antennas, axis=1)) * rayleigh(0, draw, users, transmitters * antennas)
    network = rb.Network([antennas] * transmitters, 1, serving.tolist())
    return rb.Problem(channel, noise=1e-3, network=network, uncertainty=uncertainty)

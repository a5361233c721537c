"""The contract of an UncertaintySet."""

import numpy as np

from robust_bf.interfaces.uncertainty import ErrorModel, LinkErrors
from robust_bf.model.error_regions import sample_errors
from robust_bf.model.fading import rayleigh
from robust_bf.model.network import Network
from robust_bf.model.problem import Problem
from robust_bf.registry import components
from robust_bf.solving.evaluation import evaluate
from robust_bf.solving.monte_carlo import validate
from robust_bf.testing.contract import contract_of, require

_DRAWS = 2000


def check_uncertainty_set(
    uncertainty: ErrorModel | str,
    *,
    users: int = 2,
    antennas: int = 3,
    outage: float | None = None,
    transmitters: int = 2,
) -> None:
    """Its ellipsoids fit the channel and are repeatable, and its samples are seeded and keep the guarantee.

    A set that holds its samples only with some probability states the rest as `outage`, here or as its attribute.
    Average rates must be the samples' mean. Errors on links are tried on a network of `transmitters`.
    """
    component = components.uncertainty(uncertainty)
    allowed = np.max(getattr(component, "outage", 0.0) if outage is None else outage)
    network = None
    if isinstance(component, LinkErrors):
        network = Network([len(each) for each in np.array_split(range(antennas), min(transmitters, antennas))], 10.0)
    with contract_of(component):
        for draw in range(3):
            channel = rayleigh(0, draw, users, antennas)
            problem = Problem(channel, 10.0, noise=0.1, uncertainty=component, network=network)
            beams = np.linalg.pinv(problem.channel) if draw else problem.channel.conj().T
            report, again = evaluate(problem, beams), evaluate(problem.replace(), beams)
            require(np.array_equal(report.rates, again.rates), "ellipsoids must be the same on every call.")
            first, second = (sample_errors(component, channel, network, 5, np.random.default_rng(1)) for _ in range(2))
            require(np.shape(first) == (5, users, antennas), "sample must have shape (draws, users, antennas).")
            require(np.array_equal(first, second), "sample must draw only from the generator that it is given.")
            sampled = validate(report, _DRAWS)
            if problem.placed.regions.average:
                within = np.abs(sampled.mean - report.rates) <= 5 * sampled.rates.std(axis=0) / np.sqrt(_DRAWS) + 1e-6
                require(within.all(), f"Samples must follow the Gaussian, but their mean rates are {sampled.mean}.")
                continue
            measured = sampled.outage.max()
            limit = allowed + 4 * np.sqrt(allowed / _DRAWS)
            require(measured <= limit, f"Samples must lie in the ellipsoids, but {measured:.1%} broke the guarantee.")

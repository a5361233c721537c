"""The built-in components, registered through the same hooks as anyone's. Reach them by name."""

import robust_bf as rb
from robust_bf_plugins.algorithms.ascent import Ascent
from robust_bf_plugins.algorithms.auto import Auto
from robust_bf_plugins.algorithms.bisection import Bisection
from robust_bf_plugins.algorithms.block_diagonalisation import BlockDiagonalisation
from robust_bf_plugins.algorithms.brb import BranchReduceBound
from robust_bf_plugins.algorithms.greedy_zf import GreedyZeroForcing
from robust_bf_plugins.algorithms.linear import MaximumRatio, RegularisedZeroForcing, ZeroForcing
from robust_bf_plugins.algorithms.nominal import Nominal
from robust_bf_plugins.algorithms.sca import Sca
from robust_bf_plugins.algorithms.sdr import Sdr
from robust_bf_plugins.algorithms.wcum import Wcum
from robust_bf_plugins.algorithms.wmmse import Wmmse
from robust_bf_plugins.backends.dense import Dense
from robust_bf_plugins.backends.picos import Picos
from robust_bf_plugins.hardware.hybrid import Hybrid
from robust_bf_plugins.hardware.surface import Surface
from robust_bf_plugins.limits.received import Illumination, Interference
from robust_bf_plugins.schemes.multicast import Multicast
from robust_bf_plugins.schemes.noma import Noma
from robust_bf_plugins.schemes.unicast import Plain, RateSplitting
from robust_bf_plugins.uncertainty.ellipsoid import CovarianceEllipsoid
from robust_bf_plugins.uncertainty.gaussian import Average, Gaussian, Outage
from robust_bf_plugins.uncertainty.links import Links
from robust_bf_plugins.uncertainty.sphere import Sphere
from robust_bf_plugins.utilities.efficiency import EnergyEfficiency
from robust_bf_plugins.utilities.means import AlphaFair, HarmonicMean, MaxMin, ProportionalFair, SumRate


@rb.hookimpl
def robust_bf_utilities() -> dict[str, type[rb.Utility]]:
    return {
        "sum-rate": SumRate,
        "proportional-fair": ProportionalFair,
        "max-min": MaxMin,
        "harmonic-mean": HarmonicMean,
        "alpha-fair": AlphaFair,
        "energy-efficiency": EnergyEfficiency,
    }


@rb.hookimpl
def robust_bf_uncertainty_sets() -> dict[str, type[rb.ErrorModel]]:
    return {
        "sphere": Sphere,
        "ellipsoid": CovarianceEllipsoid,
        "gaussian": Gaussian,
        "outage": Outage,
        "average": Average,
        "links": Links,
    }


@rb.hookimpl
def robust_bf_limits() -> dict[str, type[rb.Limit]]:
    return {"interference": Interference, "illumination": Illumination}


@rb.hookimpl
def robust_bf_schemes() -> dict[str, type[rb.Scheme]]:
    return {"plain": Plain, "rate-splitting": RateSplitting, "multicast": Multicast, "noma": Noma}


@rb.hookimpl
def robust_bf_hardware() -> dict[str, type[rb.Hardware]]:
    return {"surface": Surface, "hybrid": Hybrid}


@rb.hookimpl
def robust_bf_algorithms() -> dict[str, type[rb.Algorithm]]:
    return {
        "auto": Auto,
        "ascent": Ascent,
        "bisection": Bisection,
        "brb": BranchReduceBound,
        "wcum": Wcum,
        "sca": Sca,
        "nominal": Nominal,
        "wmmse": Wmmse,
        "mrt": MaximumRatio,
        "zf": ZeroForcing,
        "rzf": RegularisedZeroForcing,
        "greedy-zf": GreedyZeroForcing,
        "block-diagonalisation": BlockDiagonalisation,
        "sdr": Sdr,
    }


@rb.hookimpl
def robust_bf_backends() -> dict[str, type[rb.Backend]]:
    return {"picos": Picos, "dense": Dense}

"""Worst-case robust multiuser beamforming."""

import importlib
from typing import TYPE_CHECKING

from robust_bf.errors import DeclinedError, InfeasibleError, InputError, RobustBFError, SolverError
from robust_bf.execution.batch import solve_many
from robust_bf.execution.stacks import evaluate_many
from robust_bf.interfaces.algorithm import Algorithm, Proposal, propose
from robust_bf.interfaces.backend import Backend
from robust_bf.interfaces.composition import Carrier
from robust_bf.interfaces.design_utility import DesignUtility
from robust_bf.interfaces.features import Feature
from robust_bf.interfaces.hardware import Hardware, Setting
from robust_bf.interfaces.limit import Limit, PlacedLimit, ReceivedPower
from robust_bf.interfaces.placed_hardware import PlacedHardware
from robust_bf.interfaces.power import PowerLimits
from robust_bf.interfaces.regions import Regions
from robust_bf.interfaces.scheme import Credit, Decoding, Scheme, Table
from robust_bf.interfaces.status import Status
from robust_bf.interfaces.task import Task
from robust_bf.interfaces.uncertainty import Ellipsoid, ErrorDistribution, ErrorModel, LinkErrors, UncertaintySet
from robust_bf.interfaces.utility import PowerMean, Utility
from robust_bf.model.eavesdropper import Eavesdropper
from robust_bf.model.fitting import fit_uncertainty
from robust_bf.model.network import Network
from robust_bf.model.problem import Problem
from robust_bf.model.receivers import Receivers
from robust_bf.model.solution import Report, Solution, Step
from robust_bf.registry.components import (
    algorithm,
    backend,
    hardware,
    limit,
    load_plugin,
    register,
    registered,
    scheme,
    uncertainty,
    utility,
)
from robust_bf.registry.hooks import hookimpl
from robust_bf.solving.certification import Certificate, certify
from robust_bf.solving.evaluation import evaluate
from robust_bf.solving.gradients import channel_gradient, utility_gradient
from robust_bf.solving.monte_carlo import Validation, validate
from robust_bf.solving.objectives import minimize_power, solve

__version__ = "0.3.0"

__all__ = [
    "Algorithm",
    "Backend",
    "Carrier",
    "Certificate",
    "Credit",
    "DeclinedError",
    "Decoding",
    "DesignUtility",
    "Eavesdropper",
    "Ellipsoid",
    "ErrorDistribution",
    "ErrorModel",
    "Feature",
    "Hardware",
    "InfeasibleError",
    "InputError",
    "Limit",
    "LinkErrors",
    "Network",
    "PlacedHardware",
    "PlacedLimit",
    "PowerLimits",
    "PowerMean",
    "Problem",
    "Proposal",
    "ReceivedPower",
    "Receivers",
    "Regions",
    "Report",
    "RobustBFError",
    "Scheme",
    "Setting",
    "Solution",
    "SolverError",
    "Status",
    "Step",
    "Table",
    "Task",
    "UncertaintySet",
    "Utility",
    "Validation",
    "algorithm",
    "backend",
    "certify",
    "channel_gradient",
    "evaluate",
    "evaluate_many",
    "fit_uncertainty",
    "hardware",
    "hookimpl",
    "limit",
    "load_plugin",
    "minimize_power",
    "propose",
    "register",
    "registered",
    "scheme",
    "solve",
    "solve_many",
    "uncertainty",
    "utility",
    "utility_gradient",
    "validate",
]

_LOADED_ON_USE = ("plots", "study")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LOADED_ON_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return importlib.import_module(f"{__name__}.{name}")


def __dir__() -> list[str]:
    return [*__all__, *_LOADED_ON_USE]

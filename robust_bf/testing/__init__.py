"""The contract that every component must pass. Call these from your own tests; each raises AssertionError.

Each takes an instance, a name or `name:option=value`.
"""

from robust_bf.testing.algorithm import check_algorithm
from robust_bf.testing.backend import check_backend
from robust_bf.testing.hardware import check_hardware
from robust_bf.testing.limit import check_limit
from robust_bf.testing.scheme import check_scheme
from robust_bf.testing.uncertainty import check_uncertainty_set
from robust_bf.testing.utility import check_utility

__all__ = [
    "check_algorithm",
    "check_backend",
    "check_hardware",
    "check_limit",
    "check_scheme",
    "check_uncertainty_set",
    "check_utility",
]

"""The core's compiled kernels. Each module loads, and loads Numba, when it is first used."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

__all__ = ["average", "outage", "residuals", "subspace", "worst_case"]

if TYPE_CHECKING:
    from robust_bf.kernels import average, outage, residuals, subspace, worst_case
else:

    def __getattr__(name: str) -> ModuleType:
        if name not in __all__:
            raise AttributeError(name)
        return importlib.import_module(f"{__name__}.{name}")

"""Numba's compiler, with less code for LLVM to clear away.

Numba keeps a variable in memory and reads all of it at each use. For a record of thirty arrays that is two hundred
loads, to get one field. A variable that is assigned once needs no memory: its value can be used as it is.
"""

import collections
import types
from typing import Any

from numba.core import analysis, compiler, compiler_machinery, ir, lowering, typed_passes, untyped_passes
from numba.core.unsafe import eh


class _Lower(lowering.Lower):  # type: ignore[misc]
    def init(self) -> None:
        super().init()
        self._values: dict[str, Any] = {}
        self._constant = set() if _leaves_blocks_midway(self.func_ir) else _assigned_once(self.blocks)
        # The others still need a place, from which their references are released.
        self._placeless = {name for name in self._constant if not self._is_counted(name)}

    def _is_counted(self, name: str) -> bool:
        model = self.context.data_model_manager[self.typeof(name)]
        return bool(self.context.enable_nrt and model.contains_nrt_meminfo())

    def _alloca_var(self, name: str, kind: Any) -> None:
        if name not in self._placeless:
            super()._alloca_var(name, kind)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name not in self._placeless:
            super().storevar(value, name, argidx=argidx)
        if name in self._constant:
            self._values[name] = value

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else super().loadvar(name)

    def delvar(self, name: str) -> None:
        if name not in self._placeless:
            super().delvar(name)


def _leaves_blocks_midway(function: Any) -> bool:
    """Whether it yields, or catches exceptions."""
    values = (statement.value for block in function.blocks.values() for statement in block.find_insts(ir.Assign))
    catches = any(isinstance(value, ir.Global) and value.value is eh.exception_check for value in values)
    return catches or bool(function.func_id.is_generator)


def _assigned_once(blocks: dict[int, Any]) -> set[str]:
    """The variables with one assignment, which precedes each use both as the code runs and as it is lowered."""
    assignments = collections.defaultdict(list)
    for label, block in blocks.items():
        for statement in block.find_insts(ir.Assign):
            assignments[statement.target.name].append(label)
    homes = {name: labels[0] for name, labels in assignments.items() if len(labels) == 1}
    dominators = analysis.compute_cfg_from_blocks(blocks).dominators()
    for label, names in analysis.compute_use_defs(blocks).usemap.items():
        for name in names & homes.keys():
            if homes[name] >= label or homes[name] not in dominators.get(label, ()):
                del homes[name]
    return set(homes).difference(analysis.must_use_alloca(blocks))


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "robust_bf_lowering"
    lowering_class = _Lower


def lean_pipeline(state: Any) -> Any:
    """Numba's passes, with this lowering, and without those that can find nothing to do."""
    code, needless = state.func_id.code, []
    if not state.flags.nrt:  # it allocates nothing, so it has no expressions of whole arrays to fuse
        needless.append(typed_passes.NopythonRewrites)
    if "array" not in code.co_names and not any(isinstance(each, types.CodeType) for each in code.co_consts):
        needless.append(untyped_passes.InlineClosureLikes)
    pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
    pipeline.passes = [
        (_Lowering if step is typed_passes.NativeLowering else step, words)
        for step, words in pipeline.passes
        if step not in needless
    ]
    pipeline.finalize()
    return pipeline

"""Machine code for whole kernels only.

Numba optimises and emits each function together with all that it calls, so a subroutine at depth five is done six
times over, and only the last copy ever runs. Here a function stays as it was lowered until its address is asked for.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from llvmlite import binding
from numba.core import codegen, config, registry

# How the symbols of Numba's functions begin, and those of the variable that each one has.
_FUNCTION, _ENVIRONMENT = "_ZN", "_ZN08NumbaEnv"


@contextlib.contextmanager
def whole_kernels() -> Iterator[None]:
    """To be entered with Numba's compiler lock held."""
    generator = registry.cpu_target.target_context.codegen()
    usual = generator.create_library
    generator.create_library = lambda name: _Part(generator, name)
    try:
        yield
    finally:
        generator.create_library = usual


class _Part(codegen.JITCodeLibrary):  # type: ignore[misc]
    """One function's code. It is bare until it is emitted, and from then on holds its callees too."""

    is_bare = True

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True
        for library in self._linking_libraries:
            self._reload_init.update(library._reload_init)

    def _finalize_final_module(self) -> None:
        self.is_bare = False
        super()._finalize_final_module()

    def get_pointer_to_function(self, name: str) -> Any:
        self._ensure_finalized()
        if self.is_bare:
            if any(function.name == name for function in self.get_defined_functions()):
                self._emit()
            else:  # a subroutine, which has no entry from Python
                self._emit_environments()
        return super().get_pointer_to_function(name)

    def _get_module_for_linking(self) -> Any:
        """For a caller that Numba compiles in its own way."""
        self._ensure_finalized()
        if self.is_bare:
            self._emit()
        return self.as_it_stands()

    def as_it_stands(self) -> Any:
        return super()._get_module_for_linking()

    def _emit(self) -> None:
        module, self._shared_module = self._final_module, None
        own = {function.name for function in self.get_defined_functions()}
        for library in reversed(_callees_first(self, {})[:-1]):  # LLVM links only what is wanted so far
            part = library.as_it_stands() if isinstance(library, _Part) else library._get_module_for_linking()
            module.link_in(part, preserve=True)
        # Functions that call each other find each other by name.
        if not any(each.name.startswith(codegen.RuntimeLinker.PREFIX) for each in module.global_variables):
            for function in self.get_defined_functions():
                if function.name.startswith(_FUNCTION) and function.name not in own:
                    function.linkage = "internal"
        # The third level takes longer, and makes no kernel here quicker.
        passes, builder = self._codegen._module_pass_manager(opt=min(config.OPT, 2))
        passes.run(module, builder)
        module.verify()
        self._finalize_final_module()

    def _emit_environments(self) -> None:
        """Numba is about to write to the function's variable, which every later copy will share."""
        names = [each.name for each in self._final_module.global_variables if each.name.startswith(_ENVIRONMENT)]
        module = binding.parse_assembly("\n".join(f'@"{name}" = common global i8* null' for name in names))
        self._codegen._engine.add_module(module)
        self._codegen._engine.finalize_object()


def _callees_first(library: Any, found: dict[Any, None]) -> list[Any]:
    if isinstance(library, _Part) and library.is_bare:
        for callee in library._linking_libraries:
            if callee not in found:
                _callees_first(callee, found)
    found[library] = None
    return list(found)

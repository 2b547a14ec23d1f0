"""Options that spare Numba work on kernels that only other kernels call, and on those that only Python calls.

Numba optimises every function, with all that it calls, and makes machine code of it. Only the entry point's
machine code ever runs, so that work, repeated at each level of calls, would be a third of the first run's wait.
"""

from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler

# This leans on Numba's internals, so a release that it has not been tried with compiles the ordinary way.
NEWEST_TRIED = (0, 68)


class _Unoptimised(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        whole: Any = self._final_module  # type: ignore[has-type]
        # Numba goes on to write to the function's environment, so that much must be in memory.
        environments = [str(variable) for variable in whole.global_variables if "NumbaEnv" in variable.name]
        self._final_module = llvm.parse_assembly("\n".join(environments))
        super()._finalize_final_module()
        self._loaded, self._final_module = self._final_module, whole


class _NeverLinked(codegen.JITCodeLibrary):
    def _get_module_for_linking(self) -> Any:
        """The cache holds this beside the machine code, and reads it at every start only for its names."""
        names = (function.name for function in self.get_defined_functions())
        return llvm.parse_assembly("\n".join(f'define void @"{name}"() {{ unreachable }}' for name in names))


def _compiled_into(library: type) -> dict[str, Any]:
    class Pipeline(compiler.Compiler):
        def compile_extra(self, func: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), func.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(func)

    return {"pipeline_class": Pipeline} if numba.version_info.short <= NEWEST_TRIED else {}


INNER = {"no_cpython_wrapper": True} | _compiled_into(_Unoptimised)
OUTER = _compiled_into(_NeverLinked)

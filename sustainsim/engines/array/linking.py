"""Compiles a kernel that only other kernels call no further than is needed to link it.

Numba optimises every function, with all that it calls, and makes machine code of it. Only the entry point's
machine code ever runs, so that work, repeated at each level of calls, would be most of the first run's wait.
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


class _LinkOnly(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


LINK_ONLY: dict[str, Any] = {"no_cpython_wrapper": True}
if numba.version_info.short <= NEWEST_TRIED:
    LINK_ONLY["pipeline_class"] = _LinkOnly

"""A shorter way through numba's compiler.

numba optimises every function and emits its machine code, then links it into each caller and does both again.
Here a function that only kernels call stays as it was lowered, and each kernel is optimised once, as a whole.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import codegen, compiler

_NEWEST_TRIED = (0, 68)


class _Library(codegen.JITCodeLibrary):
    _codegen: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _link(self, module: Any, linkage: str, exported: list[str]) -> list[Any]:
        """Add to `module` all that it calls, each once, and return those libraries."""
        libraries = list(dict.fromkeys(self._linking_libraries))
        for library in libraries:
            if isinstance(library, _InnerLibrary):
                libraries += [n for n in dict.fromkeys(library._linking_libraries) if n not in libraries]
                module.link_in(library._final_module, preserve=True)
            else:
                module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in exported:
                function.linkage = linkage
        return libraries


class _InnerLibrary(_Library):
    """The code of one function, waiting to be linked into a kernel."""

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        """numba hands the function's environment to this, though it has no address yet."""
        return self

    def set_env(self, name: str, environment: object) -> None:
        self.environment = name, environment

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way."""
        module = self._final_module.clone()
        self._link(module, "linkonce_odr", [])
        return module


class _KernelLibrary(_Library):
    """A kernel, in which all else is private, so that LLVM may drop unused arguments and inline freely."""

    def finalize(self) -> None:
        self._codegen._check_llvm_bugs()
        module = self._final_module
        linked = self._link(module, "internal", [f.name for f in module.functions if not f.is_declaration])
        passes = self._codegen._module_pass_manager(opt=2, loop_vectorize=False)
        if isinstance(passes, tuple):  # LLVM's new pass manager comes with its builder
            passes[0].run(module, passes[1])
        else:
            passes.run(module)
        module.verify()
        self._finalize_final_module()
        present = {variable.name for variable in module.global_variables}
        for library in linked:
            if isinstance(library, _InnerLibrary) and library.environment[0] in present:
                self._codegen.set_env(*library.environment)


@contextmanager
def _no_collection() -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would walk again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Pipeline(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        kind = _InnerLibrary if self.state.flags.no_cpython_wrapper else _KernelLibrary
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with _no_collection():
            return super().compile_extra(function)


def pipeline_for(version: tuple[int, int] = numba.version_info.short) -> type:
    """This stands on numba's internals, so a version that has not been tried compiles in its own way."""
    return _Pipeline if version <= _NEWEST_TRIED else compiler.Compiler

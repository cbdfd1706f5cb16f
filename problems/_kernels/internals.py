"""All that stands on numba's private names. `jit.py` imports it only for a version that has been tried.

It shortens compilation, passes named tuples by reference, and keeps kernels in the files of `cache.py`.
"""

import gc
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba import extending, typeof, types
from numba.core import caching, cgutils, codegen, compiler, serialize
from numba.core.typing import templates

from . import cache

_OPTIONS = {
    "_nrt": False,  # kernels allocate nothing, and reference counting would cost more than their arithmetic
    "no_cfunc_wrapper": True,
}


def jit(function: Callable[..., Any], options: dict[str, Any], *, inner: bool) -> Any:
    options = options | _OPTIONS | {"no_cpython_wrapper": inner}
    compiled = numba.njit(**options, pipeline_class=_Pipeline)(function)
    if not inner:
        compiled._cache = _KernelCache(function, options)
    return compiled


# numba optimises every function and emits its machine code, then links it into each caller and does both
# again. Here an inner function stays as it was lowered, and each kernel is optimised once, as a whole.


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


class _Pipeline(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        kind = _InnerLibrary if self.state.flags.no_cpython_wrapper else _KernelLibrary
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # the compiler makes millions of objects, which the collector would walk again and again
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _KernelCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options

    def _path(self, signature: object, target: Any) -> Path:
        versions = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
        settings = self._options, os.environ.get("NUMBA_BOUNDSCHECK")
        return cache.path_of(self._function, (signature, target.magic_tuple(), versions, settings))

    def load_overload(self, signature: object, context: Any) -> object:
        with suppress(Exception):  # unpickling can raise anything
            symbols, reduced = pickle.loads(cache.read(self._path(signature, context.codegen())))
            if not all(map(llvmlite.binding.address_of_symbol, symbols)):
                context.refresh()  # loads all of numba and compiles its runtime, which few kernels need
            return _rebuilt(context, *reduced)
        if not cache.may_compile.get():
            raise cache.NotCompiledError(self._function.__name__)
        return None

    def save_overload(self, signature: object, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return
        module = compiled.library._final_module
        outside = [v.name for v in (*module.functions, *module.global_variables) if v.is_declaration]
        data = serialize.dumps(([n for n in outside if not n.startswith("llvm.")], compiled._reduce()))
        cache.write(self._path(signature, compiled.codegen), data)


def _rebuilt(context: Any, library: Any, description: Any, *rest: Any) -> Any:
    """numba parses a kernel's whole bitcode to learn its entry's name, which takes longer than all else.

    It gets a module with only that name. The bitcode is parsed if another kernel calls this one.
    """
    match library:
        case name, "object", (machine_code, bitcode):
            entry = llvmlite.binding.parse_assembly(
                f'@"{description.llvm_cpython_wrapper_name}" = global i8 0'
            )
            library = name, "object", (machine_code, entry.as_bitcode())
            compiled = compiler.CompileResult._rebuild(context, library, description, *rest)
            compiled.library._get_module_for_linking = partial(llvmlite.binding.parse_bitcode, bitcode)
            return compiled
    return compiler.CompileResult._rebuild(context, library, description, *rest)


class _Reference(types.Type):
    def __init__(self, members: Any) -> None:
        self.members = members
        digest = hashlib.sha256(repr((members.fields, members.types)).encode()).hexdigest()[:12]
        super().__init__(f"{members.instance_class.__name__}_{digest}")


def pass_by_reference(cls: type) -> None:
    @extending.typeof_impl.register(cls)
    def _(value: Any, _: object) -> _Reference:
        return _Reference(types.BaseTuple.from_types([_type_of(member) for member in value], cls))


_array_types: dict[object, Any] = {}


def _type_of(member: object) -> Any:
    """numba would work a record type out anew for each array, which takes longer than loading a kernel."""
    if not isinstance(member, np.ndarray):
        return typeof(member)
    key = member.dtype, member.ndim, member.flags.num
    if key not in _array_types:
        _array_types[key] = typeof(member)
    return _array_types[key]


@extending.register_model(_Reference)
class _ReferenceModel(extending.models.PrimitiveModel):
    def __init__(self, models: Any, reference: _Reference) -> None:
        super().__init__(models, reference, models.lookup(reference.members).get_value_type().as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        value.add_attribute("noalias")  # nothing writes to the tuple itself, so loops need not read it again
        return value


@extending.unbox(_Reference)
def _unbox(reference: _Reference, value: Any, boxer: Any) -> Any:
    members = boxer.unbox(reference.members, value)
    pointer = cgutils.alloca_once_value(boxer.builder, members.value)
    return extending.NativeValue(pointer, is_error=members.is_error, cleanup=members.cleanup)


@extending.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(reference.members.fields, reference.members.types, strict=True)).get(name)


@extending.lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, reference.members.fields.index(name)))

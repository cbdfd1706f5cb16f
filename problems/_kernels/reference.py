"""Named tuples that kernels pass to each other as one pointer.

numba spreads a tuple over the arguments of every call, at seven or more for each array in it. That makes most
of the code that it has to compile.
"""

import hashlib
from typing import Any, TypeVar

import numpy as np
from numba import extending, typeof, types
from numba.core import cgutils
from numba.core.typing import templates

T = TypeVar("T", bound=type)

_array_types: dict[object, Any] = {}


class _Reference(types.Type):
    def __init__(self, members: Any) -> None:
        self.members = members
        digest = hashlib.sha256(repr((members.fields, members.types)).encode()).hexdigest()[:12]
        super().__init__(f"{members.instance_class.__name__}_{digest}")


def by_reference(cls: T) -> T:
    """Mark a named tuple whose fields kernels only read by name. They cannot make, unpack or return one."""

    @extending.typeof_impl.register(cls)
    def _(value: Any, _: object) -> _Reference:
        return _Reference(types.BaseTuple.from_types([_type_of(member) for member in value], cls))

    return cls


def _type_of(member: object) -> Any:
    """numba would work a record type out anew for each array, which takes longer than loading a kernel."""
    if not isinstance(member, np.ndarray):
        return typeof(member)
    key = member.dtype, member.ndim, member.flags.num
    if key not in _array_types:
        _array_types[key] = typeof(member)
    return _array_types[key]


@extending.register_model(_Reference)
class _Model(extending.models.PrimitiveModel):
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

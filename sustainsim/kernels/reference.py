"""Passes a workspace from kernel to kernel by its address.

Numba passes a named tuple by value, as seven machine words or more for each array in it. With thirty arrays, most of
the code that it compiles only hands them on. This is written on Numba's extension API.

Through such a reference, an array of records has only ``len`` and single rows, whose index must not be negative.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

from sustainsim.kernels.compiler import spliced

W = TypeVar("W", bound=tuple)


class _Reference(types.Type):
    """The address of a named tuple, or of an array of records."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


def _holds_rows(value: Any) -> bool:
    return (
        isinstance(value, types.Array)
        and isinstance(value.dtype, types.Record)
        and (value.ndim, value.layout) == (1, "C")
    )


def _refers_to_rows(value: Any) -> bool:
    return isinstance(value, _Reference) and _holds_rows(value.target)


@extending.register_model(_Reference)
class _Address(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


@extending.infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        """The type of a field, or None if there is no such field."""
        if name not in getattr(reference.target, "fields", ()):
            return None
        field = reference.target[reference.target.fields.index(name)]
        return _Reference(field) if _holds_rows(field) else field


@extending.lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    number = reference.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, number)
    return field if _holds_rows(reference.target[number]) else builder.load(field)


@extending.type_callable(len)
def _type_length(context: Any) -> Callable[..., Any]:
    return lambda rows: types.intp if _refers_to_rows(rows) else None


@extending.type_callable(operator.getitem)
def _type_row(context: Any) -> Callable[..., Any]:
    return lambda rows, index: rows.target.dtype if _refers_to_rows(rows) else None


@extending.type_callable(operator.setitem)
def _type_copy(context: Any) -> Callable[..., Any]:
    return lambda rows, index, row: types.none if _refers_to_rows(rows) and row == rows.target.dtype else None


@extending.lower_builtin(len, _Reference)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.make_helper(builder, signature.args[0].target, ref=arguments[0]).nitems


@extending.lower_builtin(operator.getitem, _Reference, types.Integer)
def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows = context.make_helper(builder, signature.args[0].target, ref=arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(rows.data, [index], inbounds=True)


@extending.lower_builtin(operator.setitem, _Reference, types.Integer, types.Record)
def _copy(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    context.pack_value(builder, signature.args[2], arguments[2], _row(context, builder, signature, arguments))
    return context.get_dummy_value()


@extending.intrinsic
def _address_of(context: Any, target: Any) -> Any:
    def put_on_stack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(target)(target), put_on_stack


@spliced
def by_reference(workspace: W) -> W:
    """Stands in for a named tuple, until the kernel that calls this returns. That kernel must not allocate."""
    return _address_of(workspace)

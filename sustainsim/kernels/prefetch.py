"""Asks the processor to fetch memory that will soon be needed, and does not wait for it."""

from typing import Any

from llvmlite import ir
from numba import extending, types

from sustainsim.kernels.compiler import hot


@extending.intrinsic
def _prefetch(context: Any, value: Any, offset: Any) -> Any:
    def fetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, byte, word = arguments[0], ir.IntType(8).as_pointer(), ir.IntType(32)
        if isinstance(value, types.Array):
            start = context.make_helper(builder, value, start).data
        address = builder.gep(builder.bitcast(start, byte), [arguments[1]])
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        # The three numbers say: for reading, into every level of the cache, as data.
        builder.call(builder.module.declare_intrinsic("llvm.prefetch", [byte], kind), [address, *map(word, (0, 3, 1))])
        return context.get_dummy_value()

    return types.none(value, types.intp), fetch


@hot
def prefetch(value: Any, first: int, last: int) -> None:
    """Fetches what lies around two bytes of a record or an array. Past its end, it does no harm."""
    _prefetch(value, first)
    _prefetch(value, last)

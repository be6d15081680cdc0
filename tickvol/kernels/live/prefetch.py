"""Thousands of symbols outgrow the cache, so each stage asks for a state before it needs it."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tickvol.kernels.arrays import Rows
from tickvol.kernels.jit import step

_LEAD = 4  # price changes, which take about as long as main memory does
_CACHE_LINE = 64
_INT = ir.IntType(32)


def _prefetch_byte(_: Any, rows: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.gep(builder.bitcast(start, cgutils.voidptr_t), [arguments[1]])
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(prefetch, [address, _INT(0), _INT(3), _INT(1)])  # read, keep, data

    return types.void(rows, types.int64), generate


_prefetch = intrinsic(_prefetch_byte)


@step
def look_ahead(states: Rows, changes: Rows, i: int) -> None:
    """Start loading the state that a change soon after the i-th needs. No result depends on it."""
    slot = changes[min(i + _LEAD, len(changes) - 1)].slot
    for offset in range(0, states[:1].nbytes + _CACHE_LINE - 1, _CACHE_LINE):
        _prefetch(states, slot * states.strides[0] + offset)

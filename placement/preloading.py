"""Lets compiled code ask the processor to fetch an array's item before it is needed.

That is only a hint, which changes no result. An index past the array's end does no harm.
"""

from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import types

# numba's own annotations do not cover its extensions.
_extending: Any = extending
_types: Any = types


@_extending.intrinsic  # type: ignore[untyped-decorator]
def preload_item(typing_context: Any, array_type: Any, index_type: Any) -> Any:
    """Define `preload_item(array, index)` for numba: return its signature and its emitter."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, index = arguments
        item = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
        pointer = builder.bitcast(item, context.get_value_type(_types.voidptr))
        # LLVM's flags say: for reading, into the nearest cache, and as data.
        flags = [context.get_constant(_types.int32, flag) for flag in (0, 3, 1)]
        function_type = ir.FunctionType(ir.VoidType(), [each.type for each in (pointer, *flags)])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], function_type)
        builder.call(prefetch, [pointer, *flags])
        return context.get_dummy_value()

    return _types.none(array_type, index_type), emit

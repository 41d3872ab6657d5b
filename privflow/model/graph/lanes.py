"""The one vector instruction that the hierarchy needs, which Numba does not find by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

# Origins in one sweep.
LANES = 8


@intrinsic
def relax(_: Any, distance: Any, target: Any, source: Any, cost: Any) -> Any:
    """distance[target] = minimum(distance[target], distance[source] + cost), in a C array of shape (nodes, LANES)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, to_row, from_row, price = arguments
        row = ir.VectorType(ir.DoubleType(), LANES)
        rows = builder.bitcast(context.make_array(signature.args[0])(context, builder, array).data, row.as_pointer())
        prices = ir.Constant(row, None)
        for lane in range(LANES):
            prices = builder.insert_element(prices, price, ir.IntType(32)(lane))
        place = builder.gep(rows, [to_row])
        old = builder.load(place, align=8)
        new = builder.fadd(builder.load(builder.gep(rows, [from_row]), align=8), prices)
        minimum = get_or_insert_function(builder.module, ir.FunctionType(row, [row, row]), f"llvm.minnum.v{LANES}f64")
        builder.store(builder.call(minimum, [new, old], fastmath=("nnan", "nsz")), place, align=8)

    return types.void(types.float64[:, ::1], types.int64, types.int64, types.float64), generate

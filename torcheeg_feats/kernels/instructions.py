"""Machine operations that Numba's Python cannot spell."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from .launch import compiled

_LANES = 8
_trailing_zeros: Any = trailing_zeros


@compiled
def lowest_bit(word: Any) -> int:
    """The position of the lowest set bit of a 64-bit word."""
    return types.int64(_trailing_zeros(word))


def _store_cubic(
    _typing: Any, out: Any, start: Any, u: Any, c0: Any, c1: Any, c2: Any, c3: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, *numbers = arguments
        vector = ir.VectorType(ir.DoubleType(), _LANES)
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), _LANES), [0] * _LANES)

        def spread(number: Any) -> Any:
            one = builder.insert_element(ir.Constant(vector, None), number, ir.IntType(32)(0))
            return builder.shuffle_vector(one, one, first_lane)

        first, *coefficients = map(spread, numbers)
        u = builder.fadd(first, ir.Constant(vector, [float(i) for i in range(_LANES)]))
        value = coefficients.pop()
        while coefficients:
            product = builder.fmul(value, u, flags=["contract"])
            value = builder.fadd(product, coefficients.pop(), flags=["contract"])
        data = context.make_array(signature.args[0])(context, builder, array).data
        builder.store(
            value, builder.bitcast(builder.gep(data, [start]), vector.as_pointer()), align=8
        )
        return context.get_dummy_value()

    return types.void(out, types.int64, *[types.float64] * 5), generate


# store_cubic(out, start, u, c0, c1, c2, c3) writes the cubic at u, u + 1, ..., u + 7 to the
# contiguous float64 out[start:start + 8] in one go. Spline pieces are a few samples long, and a
# loop that stops exactly at each piece's end spends most of its time mispredicting that end.
store_cubic: Any = intrinsic(_store_cubic)

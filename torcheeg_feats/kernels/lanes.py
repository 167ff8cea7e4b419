"""Vectors of 64 bytes for the kernels: 8 lanes of 64 bits or 16 of 32, with `+`, `-` and `*`.

The compiler vectorises long loops by itself, but not recursions or loops of a few steps. It
splits these vectors into whatever registers the processor has. Nothing here checks bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic, models, overload, register_model

from .launch import compiled

VECTOR_BYTES = 64
_trailing_zeros: Any = trailing_zeros


class _Lanes(types.Type):
    def __init__(self, element: Any) -> None:
        self.element, self.count = element, 8 * VECTOR_BYTES // element.bitwidth
        super().__init__(f"lanes({element})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    vector = context.get_value_type(_Lanes(signature.args[0].dtype))
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


def _load(_typing: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_Lanes(array.dtype)(array, types.int64), generate) if array.layout == "C" else None


def _store(_typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (
        (types.void(array, types.int64, _Lanes(array.dtype)), generate)
        if array.layout == "C"
        else None
    )


def _spread(_typing: Any, like: Any, number: Any) -> Any:
    lanes = _Lanes(like.dtype)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        empty = ir.Constant(context.get_value_type(lanes), None)
        first = builder.insert_element(empty, arguments[1], ir.IntType(32)(0))
        return builder.shuffle_vector(
            first, first, ir.Constant(ir.VectorType(ir.IntType(32), lanes.count), None)
        )

    return lanes(like, like.dtype), generate


def _operate(builder: Any, name: str, lanes: _Lanes, a: Any, b: Any) -> Any:
    if isinstance(lanes.element, types.Integer):
        return getattr(builder, name)(a, b)
    return getattr(builder, f"f{name}")(a, b, flags=["contract"])


def _total(_typing: Any, lanes: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector, half = arguments[0], lanes.count // 2
        while half:
            positions = ir.VectorType(ir.IntType(32), half)
            low, high = (
                ir.Constant(positions, list(range(start, start + half))) for start in (0, half)
            )
            halves = (builder.shuffle_vector(vector, vector, part) for part in (low, high))
            vector = _operate(builder, "add", lanes, *halves)
            half //= 2
        return builder.extract_element(vector, ir.IntType(32)(0))

    return lanes.element(lanes), generate


def _define(symbol: Any) -> None:
    def lanewise(_typing: Any, a: Any, b: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return _operate(builder, symbol.__name__, a, *arguments)

        return a(a, b), generate

    apply: Any = intrinsic(lanewise)
    overload(symbol)(
        lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, _Lanes) and a == b else None
    )


for _symbol in (operator.add, operator.sub, operator.mul):
    _define(_symbol)

# load(array, start) and store(array, start, lanes) count elements from a contiguous array's first.
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
# spread(like, number) puts a number in every lane, in the precision of the array `like`.
spread: Any = intrinsic(_spread)
# total(lanes) adds the lanes up.
total: Any = intrinsic(_total)


@compiled
def lowest_bit(word: Any) -> int:
    """The position of the lowest set bit of a 64-bit word."""
    return types.int64(_trailing_zeros(word))

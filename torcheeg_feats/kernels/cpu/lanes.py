"""Vectors of 64 bytes for the kernels: 8 lanes of 64 bits, 16 of 32 or 64 of 8, with `+`, `-`, `*` and `/`.

The compiler vectorises long loops by itself, but not recursions or loops of a few steps. It
splits these vectors into whatever registers the processor has. Nothing here checks bounds.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic, models, overload, register_model

from .compiling import compiled

VECTOR_BYTES = 64
# A sum in float32 lanes is moved into a float64 one after this many samples.
SAMPLES_PER_SUM = 1024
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
        return builder.load(_address(context, builder, signature, arguments), align=1)

    return (_Lanes(array.dtype)(array, types.int64), generate) if array.layout == "C" else None


def _store(_typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)
        return context.get_dummy_value()

    return (
        (types.void(array, types.int64, _Lanes(array.dtype)), generate)
        if array.layout == "C"
        else None
    )


def _load_bytes_as_floats(_typing: Any, array: Any, start: Any) -> Any:
    lanes = _Lanes(types.float32)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        narrow = ir.VectorType(ir.IntType(8), lanes.count).as_pointer()
        address = builder.bitcast(_address(context, builder, signature, arguments), narrow)
        return builder.uitofp(builder.load(address, align=1), context.get_value_type(lanes))

    is_bytes = array.layout == "C" and array.dtype == types.uint8
    return (lanes(array, types.int64), generate) if is_bytes else None


def _broadcast(_typing: Any, like: Any, number: Any) -> Any:
    lanes = _Lanes(like.dtype)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        empty = ir.Constant(context.get_value_type(lanes), None)
        first = builder.insert_element(empty, arguments[1], ir.IntType(32)(0))
        return builder.shuffle_vector(
            first, first, ir.Constant(ir.VectorType(ir.IntType(32), lanes.count), None)
        )

    return lanes(like, like.dtype), generate


def _operate(name: str, builder: Any, a: Any, b: Any) -> Any:
    if isinstance(a.type.element, ir.IntType):
        return getattr(builder, name)(a, b)
    return getattr(builder, f"f{name}")(a, b, flags=["contract"])


def _pick(comparison: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _filled(vector: Any, number: float) -> Any:
    return ir.Constant(vector, [number] * vector.count)


def _if_positive(builder: Any, test: Any, value: Any) -> Any:
    zero = _filled(test.type, 0)
    return builder.select(builder.fcmp_ordered(">", test, zero), value, zero)


def _call(name: str, builder: Any, x: Any) -> Any:
    full_name = f"llvm.{name}.v{x.type.count}{x.type.element.intrinsic_name}"
    signature = ir.FunctionType(x.type, [x.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), [x])


def _log(builder: Any, x: Any) -> Any:
    """Emit code for the natural logarithm.

    With x = m 2^e and m within a factor sqrt(2) of 1, log x = e log 2 + 2 atanh((m - 1) / (m + 1)).
    """
    n_bits = 8 * VECTOR_BYTES // x.type.count
    precision, words = np.finfo(f"float{n_bits}"), ir.VectorType(ir.IntType(n_bits), x.type.count)
    add, sub, mul, div = (partial(_operate, op, builder) for op in ("add", "sub", "mul", "div"))
    number = partial(_filled, x.type)
    bits, shift = builder.bitcast(x, words), _filled(words, precision.nmant)
    exponent = builder.ashr(sub(bits, builder.bitcast(number(math.sqrt(0.5)), words)), shift)
    mantissa = builder.bitcast(sub(bits, builder.shl(exponent, shift)), x.type)
    s = div(sub(mantissa, number(1)), add(mantissa, number(1)))
    n_terms = precision.nmant // 5 + 1  # s^2 is below 2^-5
    series = number(2 / (2 * n_terms - 1))
    for power in range(2 * n_terms - 3, 0, -2):
        series = add(mul(series, mul(s, s)), number(2 / power))
    return add(mul(series, s), mul(builder.sitofp(exponent, x.type), number(math.log(2))))


def _unary(build: Callable[..., Any]) -> Any:
    def lanewise(_typing: Any, x: Any) -> Any:
        return x(x), lambda _context, builder, _signature, values: build(builder, *values)

    return intrinsic(lanewise)


def _binary(build: Callable[..., Any]) -> Any:
    def lanewise(_typing: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda _context, builder, _signature, values: build(builder, *values)

    return intrinsic(lanewise)


def _reduction(combine: Callable[..., Any]) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while half := vector.type.count // 2:
            positions = ir.VectorType(ir.IntType(32), half)
            low, high = (
                ir.Constant(positions, list(range(start, start + half))) for start in (0, half)
            )
            halves = [builder.shuffle_vector(vector, vector, part) for part in (low, high)]
            vector = combine(builder, *halves)
        return builder.extract_element(vector, ir.IntType(32)(0))

    def across(_typing: Any, lanes: Any) -> Any:
        return lanes.element(lanes), generate

    return intrinsic(across)


def _comparison(symbol: str) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        flags = builder.fcmp_ordered(symbol, *arguments)
        return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))

    def compare(_typing: Any, a: Any, b: Any) -> Any:
        return types.uint64(a, b), generate

    return intrinsic(compare)


def _define(symbol: Any) -> None:
    apply = _binary(partial(_operate, symbol.__name__.removeprefix("true")))
    overload(symbol)(
        lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, _Lanes) and a == b else None
    )


for _symbol in (operator.add, operator.sub, operator.mul, operator.truediv):
    _define(_symbol)

# load(array, start) and store(array, start, lanes) count elements from a contiguous array's first.
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
load_bytes_as_floats: Any = intrinsic(_load_bytes_as_floats)
# broadcast(like, number) puts a number in every lane, in the precision of the array `like`.
broadcast: Any = intrinsic(_broadcast)
# Lane by lane. `log` takes positive normal numbers, and `if_positive(test, value)` is else 0.
absolute, root, log = _unary(partial(_call, "fabs")), _unary(partial(_call, "sqrt")), _unary(_log)
smaller, larger = _binary(partial(_pick, "<")), _binary(partial(_pick, ">"))
if_positive = _binary(_if_positive)
# One bit per lane, the first lowest.
greater_bits, equal_bits = _comparison(">"), _comparison("==")
# Across the lanes of one vector.
total = _reduction(partial(_operate, "add"))
smallest, largest = _reduction(partial(_pick, "<")), _reduction(partial(_pick, ">"))


@compiled
def aligned_zeros(n_rows: int, length: int, like: np.ndarray) -> np.ndarray:
    """Allocate zeros that begin on a cache line. A vector across two lines loads half as fast."""
    spare = np.zeros(n_rows * length + VECTOR_BYTES // like.itemsize, like.dtype)
    start = -np.int64(spare.ctypes.data) % VECTOR_BYTES // like.itemsize
    return spare[start : start + n_rows * length].reshape(n_rows, length)


@compiled
def lowest_bit(word: Any) -> int:
    """The position of the lowest set bit of a 64-bit word."""
    return types.int64(_trailing_zeros(word))

"""Arithmetic on a 2x2 block as one vector of four numbers, for use in kernels.

numba compiles the four entries of a block one by one. These few functions tell LLVM that they are one vector, so
that a product of two blocks is two instructions where the processor has them, in place of eight.

The block [[a, b], [c, d]] is kept as [a, d, c, b], and a pair of numbers as [p, q, p, q]. Their product lane by lane
then holds the four terms of the matrix product, and a vector plus its reverse adds them up. That takes fewer
steps than a sum of neighbouring lanes.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_PAIR, _VECTOR = ir.VectorType(ir.DoubleType(), 2), ir.VectorType(ir.DoubleType(), 4)
_LANE = ir.IntType(32)
_FUSED = ("contract",)


class _PackedType(types.Type):
    """Four numbers in a register."""


_PACKED = _PackedType("PackedBlock")
register_model(_PackedType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _code(generate: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: generate(builder, *arguments)


def _picked(builder: Any, vector: Any, *lanes: int) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_LANE, len(lanes)), list(lanes)))


def _vector(builder: Any, entries: Any) -> Any:
    vector = ir.Constant(ir.VectorType(ir.DoubleType(), len(entries)), None)
    for lane, entry in enumerate(entries):
        vector = builder.insert_element(vector, entry, _LANE(lane))
    return vector


def _twice(builder: Any, memory: Any, index: Any) -> Any:
    """The pair of numbers at this index, in both halves of a vector. That is one instruction."""
    address = builder.gep(builder.bitcast(memory, _PAIR.as_pointer()), [index])
    return _picked(builder, builder.load(address, align=8), 0, 1, 0, 1)


def _sums(builder: Any, terms: Any) -> Any:
    return builder.fadd(_picked(builder, terms, 0, 1), _picked(builder, terms, 3, 2))


def _plus_product(builder: Any, total: Any, left: Any, right: Any) -> Any:
    return builder.fadd(total, builder.fmul(left, right, flags=_FUSED), flags=_FUSED)


@intrinsic
def zero(typing: Any) -> Any:
    return _PACKED(), _code(lambda builder: ir.Constant(_VECTOR, None))


@intrinsic
def packed(typing: Any, block: Any) -> Any:
    """The entries of a `Block`."""
    return _PACKED(block), _code(lambda builder, at: builder.load(builder.bitcast(at, _VECTOR.as_pointer()), align=8))


@intrinsic
def of_entries(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The packed block [[a, b], [c, d]]. A block that is stored as a whole can be loaded again at once."""
    return _PACKED(*4 * [types.float64]), _code(lambda builder, a, b, c, d: _vector(builder, (a, d, c, b)))


@intrinsic
def store(typing: Any, block: Any, entries: Any) -> Any:
    """Writes packed entries into a `Block`."""

    def generate(builder: Any, block: Any, entries: Any) -> None:
        builder.store(entries, builder.bitcast(block, _VECTOR.as_pointer()), align=8)

    return types.void(block, _PACKED), _code(generate)


@intrinsic
def is_zero(typing: Any, block: Any) -> Any:
    def generate(builder: Any, block: Any) -> Any:
        differs = builder.bitcast(builder.fcmp_unordered("!=", block, ir.Constant(_VECTOR, None)), ir.IntType(4))
        return builder.icmp_unsigned("==", differs, differs.type(0))

    return types.boolean(_PACKED), _code(generate)


@intrinsic
def negated(typing: Any, block: Any) -> Any:
    return _PACKED(_PACKED), _code(lambda builder, block: builder.fneg(block))


@intrinsic
def plus(typing: Any, block: Any, other: Any) -> Any:
    return _PACKED(_PACKED, _PACKED), _code(lambda builder, block, other: builder.fadd(block, other))


@intrinsic
def add_product(typing: Any, total: Any, left: Any, right: Any) -> Any:
    """total + left right, where the first two are packed and `right` is a `Block`."""

    def generate(builder: Any, total: Any, left: Any, right: Any) -> Any:
        total = _plus_product(builder, total, left, _twice(builder, right, _LANE(0)))
        return _plus_product(builder, total, _picked(builder, left, 3, 2, 1, 0), _twice(builder, right, _LANE(1)))

    return _PACKED(_PACKED, _PACKED, right), _code(generate)


@intrinsic
def times_conjugate(typing: Any, block: Any, number: Any) -> Any:
    """block [[x, y], [-y, x]], for a packed block and the complex number x + j y."""

    def generate(builder: Any, block: Any, number: Any) -> Any:
        x, y = (_vector(builder, 4 * [builder.extract_value(number, part)]) for part in range(2))
        turned = builder.fmul(_picked(builder, block, 3, 2, 1, 0), ir.Constant(_VECTOR, [-1.0, 1.0, -1.0, 1.0]))
        return _plus_product(builder, builder.fmul(block, x), turned, y)

    return _PACKED(_PACKED, types.complex128), _code(generate)


@intrinsic
def pair(typing: Any, numbers: Any, index: Any) -> Any:
    """[p, q, p, q], for `numbers[index]` = p + j q. The array is contiguous."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _twice(builder, context.make_array(numbers)(context, builder, arguments[0]).data, arguments[1])

    return _PACKED(numbers, types.uintp), generate


@intrinsic
def store_pair(typing: Any, numbers: Any, index: Any, pair: Any) -> Any:
    """Writes a `pair` into `numbers[index]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        memory = builder.bitcast(context.make_array(numbers)(context, builder, arguments[0]).data, _PAIR.as_pointer())
        builder.store(_picked(builder, arguments[2], 0, 1), builder.gep(memory, [arguments[1]]), align=8)

    return types.void(numbers, types.uintp, _PACKED), generate


@intrinsic
def as_terms(typing: Any, pair: Any) -> Any:
    """Terms whose `sums` are this pair."""

    def generate(builder: Any, pair: Any) -> Any:
        return builder.shuffle_vector(pair, _VECTOR(None), ir.VectorType(_LANE, 4)([0, 1, 4, 5]))

    return _PACKED(_PACKED), _code(generate)


@intrinsic
def add_terms(typing: Any, total: Any, left: Any, right: Any) -> Any:
    """total + left right, lane by lane. For a packed block and a `pair`, those are the terms of their product."""
    return _PACKED(_PACKED, _PACKED, _PACKED), _code(_plus_product)


@intrinsic
def sums(typing: Any, terms: Any) -> Any:
    """The `pair` that these terms add up to."""
    return _PACKED(_PACKED), _code(lambda builder, terms: _picked(builder, _sums(builder, terms), 0, 1, 0, 1))


@intrinsic
def less_transposed(typing: Any, total: Any, block: Any, pair: Any) -> Any:
    """total - transpose(block) pair, for two pairs and a packed block."""

    def generate(builder: Any, total: Any, block: Any, pair: Any) -> Any:
        total, pair = _picked(builder, total, 0, 1), builder.fneg(pair)
        total = _plus_product(builder, total, _picked(builder, block, 0, 1), _picked(builder, pair, 0, 1))
        total = _plus_product(builder, total, _picked(builder, block, 2, 3), _picked(builder, pair, 1, 0))
        return _picked(builder, total, 0, 1, 0, 1)

    return _PACKED(_PACKED, _PACKED, _PACKED), _code(generate)


@intrinsic
def add_complex_terms(typing: Any, total: Any, left: Any, right: Any) -> Any:
    """total + the four terms of the product of two complex numbers, each a `pair`. `complex_sum` adds them up."""

    def generate(builder: Any, total: Any, left: Any, right: Any) -> Any:
        return _plus_product(builder, total, _picked(builder, left, 0, 0, 3, 3), right)

    return _PACKED(_PACKED, _PACKED, _PACKED), _code(generate)


@intrinsic
def complex_sum(typing: Any, terms: Any) -> Any:
    def generate(builder: Any, terms: Any) -> Any:
        total = _plus_product(builder, _picked(builder, terms, 0, 1), _picked(builder, terms, 3, 2), _PAIR([-1.0, 1.0]))
        return cgutils.make_anonymous_struct(builder, [builder.extract_element(total, _LANE(k)) for k in range(2)])

    return types.complex128(_PACKED), _code(generate)


@intrinsic
def sum_of_entries(typing: Any, block: Any) -> Any:
    def generate(builder: Any, block: Any) -> Any:
        halves = _sums(builder, block)
        return builder.fadd(*(builder.extract_element(halves, _LANE(k)) for k in range(2)))

    return types.float64(_PACKED), _code(generate)


@intrinsic
def squared_size(typing: Any, number: Any) -> Any:
    """|number|^2. In a kernel, `abs` calls the slow `hypot`, and `**` runs a loop."""

    def generate(builder: Any, number: Any) -> Any:
        x, y = cgutils.unpack_tuple(builder, number, 2)
        return _plus_product(builder, builder.fmul(x, x), y, y)

    return types.float64(types.complex128), _code(generate)

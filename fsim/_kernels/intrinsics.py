"""What the functions of `simd.py` are in LLVM. Only the compiler imports this, since it needs numba."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fsim._kernels.simd import LANE, SLAB

_WORD = ir.IntType(64)


class _VectorType(types.Type):
    def __init__(self, words: int) -> None:
        super().__init__(f"Words{words}")
        self.words = words

    @property
    def llvm(self) -> Any:
        return ir.VectorType(_WORD, self.words)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        super().__init__(manager, vector, vector.llvm)


def _broadcast(builder: Any, vector: _VectorType, word: Any) -> Any:
    single = builder.insert_element(vector.llvm(ir.Undefined), word, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), vector.words)(None))


def _define(operations: tuple[Any, Any], instruction: str, right: type) -> None:
    def infer(context: Any) -> Callable[..., Any]:
        return lambda a, b: (
            a if isinstance(a, _VectorType) and (a == b or isinstance(b, types.Integer)) else None
        )

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, other = signature.args
        operand = args[1]
        if other != vector:
            operand = _broadcast(builder, vector, context.cast(builder, operand, other, types.int64))
        return getattr(builder, instruction)(args[0], operand)

    for operation in operations:
        type_callable(operation)(infer)
        lower_builtin(operation, _VectorType, right)(generate)


_define((operator.xor, operator.ixor), "xor", _VectorType)
_define((operator.and_, operator.iand), "and_", _VectorType)
_define((operator.or_, operator.ior), "or_", _VectorType)
_define((operator.add, operator.iadd), "add", _VectorType)
_define((operator.lshift, operator.ilshift), "shl", types.Integer)
_define((operator.rshift, operator.irshift), "lshr", types.Integer)


def _pointer(context: Any, builder: Any, signature: Any, args: Any, llvm: Any, items: int) -> Any:
    """The address of `items` elements of a flat array, checked when numba checks bounds."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        for reached in (index, builder.add(index, index.type(items - 1))):
            cgutils.do_boundscheck(context, builder, reached, array.nitems, 0)
    return builder.bitcast(builder.gep(array.data, [index]), llvm.as_pointer())


def _loader(vector: _VectorType) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(
                _pointer(context, builder, signature, args, vector.llvm, vector.words), align=8
            )

        return vector(array, index), generate

    return intrinsic(load)


def _filler(vector: _VectorType) -> Any:
    def fill(typing: Any, word: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _broadcast(builder, vector, context.cast(builder, args[0], signature.args[0], types.int64))

        return vector(word), generate

    return intrinsic(fill)


load_lane, load_slab = _loader(_VectorType(LANE)), _loader(_VectorType(SLAB))  # (words, index)
lane_of, slab_of = _filler(_VectorType(LANE)), _filler(_VectorType(SLAB))  # (word)


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector to array[index:]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(
            args[2], _pointer(context, builder, signature, args, vector.llvm, vector.words), align=8
        )

    return types.none(array, index, vector), generate


@intrinsic
def load_bytes(typing: Any, array: Any, index: Any) -> Any:
    """Read a lane from a contiguous byte array, at any alignment."""
    lane = _VectorType(LANE)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args, lane.llvm, 8 * LANE), align=1)

    return lane(array, types.int64), generate


@intrinsic
def store_bytes(typing: Any, array: Any, index: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args, lane.llvm, 8 * LANE), align=1)

    return types.none(array, types.int64, lane), generate


@intrinsic
def half_product(typing: Any, first: Any, second: Any) -> Any:
    """Even processors that cannot multiply vectors of whole words do this in one instruction."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        low = first.llvm([0xFFFFFFFF] * first.words)
        return builder.mul(builder.and_(args[0], low), builder.and_(args[1], low))

    return first(first, second), generate


@intrinsic
def transposed_lanes(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def shuffled(pair: Any, picks: list[int]) -> Any:
            return builder.shuffle_vector(*pair, ir.VectorType(ir.IntType(32), LANE)(picks))

        even = [shuffled(pair, [0, 4, 2, 6]) for pair in (args[:2], args[2:])]
        odd = [shuffled(pair, [1, 5, 3, 7]) for pair in (args[:2], args[2:])]
        lanes = [shuffled(pair, picks) for picks in ([0, 1, 4, 5], [2, 3, 6, 7]) for pair in (even, odd)]
        return context.make_tuple(builder, signature.return_type, lanes)

    return types.UniTuple(a, LANE)(a, b, c, d), generate


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to load array[index] into the cache. The index may lie beyond the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *map(ir.IntType(32), (0, 3, 1)))

    return types.none(array, types.int64), generate


def _reducer(name: str) -> Any:
    def reduce(typing: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _call(builder, f"llvm.vector.reduce.{name}.v{vector.words}i64", _WORD, args[0])

        return types.int64(vector), generate

    return intrinsic(reduce)


xor_of, or_of = _reducer("xor"), _reducer("or")  # (vector), to one word


@intrinsic
def popcount(typing: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(context.cast(builder, args[0], word, types.int64))

    return types.int64(word), generate


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(context.cast(builder, args[0], word, types.int64), cgutils.true_bit)

    return types.int64(word), generate


@intrinsic
def shift_down(typing: Any, word: Any, count: Any) -> Any:
    """Shift right, filling with zeros. Words are int64, since numba makes floats of mixed signedness."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.lshr(args[0], context.cast(builder, args[1], count, types.int64))

    return types.int64(types.int64, count), generate


@intrinsic
def halted(typing: Any, flag: Any) -> Any:
    """Whether another thread has set flag[0]. The load is atomic, so that it stays inside its loop."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(flag)(context, builder, args[0]).data
        return builder.trunc(builder.load_atomic(data, "monotonic", 1), ir.IntType(1))

    return types.boolean(flag), generate


@intrinsic
def flip_word(typing: Any, array: Any, index: Any, word: Any) -> Any:
    """XOR a word into eight bytes of a contiguous byte array, the lowest bits into array[index]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        view, (_, first, flips) = context.make_array(array)(context, builder, args[0]), args
        if context.enable_boundscheck:
            for reached in (first, builder.add(first, first.type(7))):
                cgutils.do_boundscheck(context, builder, reached, view.nitems, 0)
        address = builder.bitcast(builder.gep(view.data, [first]), ir.IntType(64).as_pointer())
        builder.store(builder.xor(builder.load(address, align=1), flips), address, align=1)

    return types.none(array, types.int64, types.int64), generate


@intrinsic
def never_inline(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.function.attributes.add("noinline")

    return types.none(), generate

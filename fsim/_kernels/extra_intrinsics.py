"""What the functions of `simd_extras.py` are in LLVM. Only the compiler imports this, since it needs numba."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fsim._kernels.intrinsics import lane_of
from fsim._kernels.simd import LANE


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


def _lane_pointer(context: Any, builder: Any, array: Any, args: Any, lane: Any) -> Any:
    view, first = context.make_array(array)(context, builder, args[0]), args[1]
    if context.enable_boundscheck:
        for reached in (first, builder.add(first, first.type(8 * LANE - 1))):
            cgutils.do_boundscheck(context, builder, reached, view.nitems, 0)
    return builder.bitcast(builder.gep(view.data, [first]), lane.llvm.as_pointer())


@intrinsic
def load_bytes(typing: Any, array: Any, index: Any) -> Any:
    lane = typing.resolve_function_type(typing.resolve_value_type(lane_of), (types.int64,), {}).return_type

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_lane_pointer(context, builder, array, args, lane), align=1)

    return lane(array, types.int64), generate


@intrinsic
def store_bytes(typing: Any, array: Any, index: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _lane_pointer(context, builder, array, args, lane), align=1)

    return types.none(array, types.int64, lane), generate


@intrinsic
def never_inline(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.function.attributes.add("noinline")

    return types.none(), generate

"""One step of the 64-state Viterbi decoder, in 16-bit vectors.

Numba widens small integers, so its own loops take four times as long. This is written as LLVM vector
operations instead, which compile to whatever the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_HALF = 32


def _emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[Any]) -> Any:
    vector, indices = ir.VectorType(ir.IntType(16), _HALF), ir.VectorType(ir.IntType(32), _HALF)

    def halves(position: int) -> list[Any]:
        data = context.make_array(signature.args[position])(context, builder, arguments[position]).data
        first = builder.bitcast(data, vector.as_pointer())
        return [first, builder.gep(first, [ir.IntType(32)(1)])]

    def everywhere(value: Any) -> Any:
        lone = builder.insert_element(vector(None), value, ir.IntType(32)(0))
        return builder.shuffle_vector(lone, lone, indices(None))

    def better(from_lower: Any, from_upper: Any) -> tuple[Any, Any]:
        # Metrics may wrap around: only their differences count, and those stay small.
        upper_wins = builder.icmp_signed(">", builder.sub(from_upper, from_lower), vector(None))
        bits = builder.zext(builder.bitcast(upper_wins, ir.IntType(_HALF)), ir.IntType(64))
        return builder.select(upper_wins, from_upper, from_lower), bits

    metrics = halves(0)
    lower, upper, first_signs, second_signs = (builder.load(half, align=2) for half in (*metrics, *halves(1)))
    # Both generators tap both ends of the register, so a butterfly has one metric, up to its sign.
    branch = builder.add(
        builder.mul(first_signs, everywhere(arguments[2])), builder.mul(second_signs, everywhere(arguments[3]))
    )
    even, even_bits = better(builder.add(lower, branch), builder.sub(upper, branch))
    odd, odd_bits = better(builder.sub(lower, branch), builder.add(upper, branch))
    for half, pointer in enumerate(metrics):
        interleaved = [_HALF * (lane % 2) + lane // 2 + half * _HALF // 2 for lane in range(_HALF)]
        builder.store(builder.shuffle_vector(even, odd, indices(interleaved)), pointer, align=2)
    return builder.or_(even_bits, builder.shl(odd_bits, ir.IntType(64)(_HALF)))


@intrinsic
def advance(typing_context: Any, metrics: Any, signs: Any, first: Any, second: Any) -> tuple[Any, Any]:
    """Updates 64 int16 `metrics` by two int16 soft bits, given the 2 x 32 `signs` of the code's outputs.

    Bit 32 * (s % 2) + s // 2 of the result is set if state s is best reached from the upper half.
    """
    return types.int64(metrics, signs, types.int16, types.int16), _emit

"""Operations on whole rows of matrices, written directly as vector instructions.

The rows of a collocation block are a few dozen numbers long. For such rows the checks that a compiler puts
before a vectorised loop cost more than the loop, so rows are padded to a multiple of LANES and need none.
Arrays must be two-dimensional, C-contiguous and equally wide.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from bifur.kernels import kernel

LANES = 4
intrinsic: Callable[..., Any] = extending.intrinsic


@kernel()
def padded(width: int) -> int:
    return -(-width // LANES) * LANES


def _row(context: Any, builder: Any, signature: Any, arguments: Any, position: int) -> tuple[Any, Any]:
    """A pointer to the vectors of the row that two arguments (array, index) name, and their number."""
    array = context.make_array(signature.args[position])(context, builder, arguments[position])
    row = context.cast(builder, arguments[position + 1], signature.args[position + 1], types.intp)
    width = builder.extract_value(array.shape, 1)
    start = builder.gep(array.data, [builder.mul(row, width)])
    vectors = builder.bitcast(start, ir.VectorType(ir.DoubleType(), LANES).as_pointer())
    return vectors, builder.udiv(width, width.type(LANES))


@intrinsic
def add_row(typing: Any, target: Any, i: Any, source: Any, j: Any, factor: Any) -> Any:
    """target[i] += factor * source[j]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (targets, count), (sources, _) = (_row(context, builder, signature, arguments, k) for k in (0, 2))
        factors = ir.VectorType(ir.DoubleType(), LANES)(None)
        for lane in range(LANES):
            factors = builder.insert_element(factors, arguments[4], ir.IntType(32)(lane))
        with cgutils.for_range(builder, count) as loop:
            place = builder.gep(targets, [loop.index])
            term = builder.fmul(
                factors, builder.load(builder.gep(sources, [loop.index]), align=8), flags=["contract"]
            )
            builder.store(
                builder.fadd(builder.load(place, align=8), term, flags=["contract"]), place, align=8
            )
        return context.get_dummy_value()

    return types.none(target, i, source, j, types.float64), generate


@intrinsic
def dot_rows(typing: Any, first: Any, i: Any, second: Any, j: Any) -> Any:
    """first[i] · second[j]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (left, count), (right, _) = (_row(context, builder, signature, arguments, k) for k in (0, 2))
        sums = cgutils.alloca_once_value(builder, ir.VectorType(ir.DoubleType(), LANES)(None))
        with cgutils.for_range(builder, count) as loop:
            factors = (builder.load(builder.gep(row, [loop.index]), align=8) for row in (left, right))
            term = builder.fmul(*factors, flags=["contract"])
            builder.store(builder.fadd(builder.load(sums), term, flags=["contract"]), sums)
        a, b, c, d = (builder.extract_element(builder.load(sums), ir.IntType(32)(k)) for k in range(LANES))
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    return types.float64(first, i, second, j), generate

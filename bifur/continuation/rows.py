"""Operations on rows of small matrices, written directly as vector instructions.

The rows of a collocation block are a few dozen numbers long. For such rows the checks that a compiler puts
before a vectorised loop cost more than the loop, so rows hold whole vectors of LANES numbers and need none.
A row is all of a C-contiguous array behind its first index. Each operation is defined by a plain loop, which
is compiled instead if Numba no longer takes the instructions.
"""

import contextlib
from collections.abc import Callable
from typing import Any

from numba import types

from bifur.arrays import Array
from bifur.kernels import kernel
from bifur.kernels.instructions import replaced_by

with contextlib.suppress(ImportError):  # without them the instructions fail to compile, and the loops serve
    from llvmlite import ir
    from numba.core import cgutils

LANES = 4


@kernel()
def padded(width: int) -> int:
    return -(-width // LANES) * LANES


class _Call:
    """The arguments of an intrinsic, as the code being generated sees them."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder, self.types, self.arguments = context, builder, signature.args, arguments
        self.vector = ir.VectorType(ir.DoubleType(), LANES)

    def integer(self, position: int) -> Any:
        return self.context.cast(self.builder, self.arguments[position], self.types[position], types.intp)

    def row(self, array: int, index: int) -> tuple[Any, Any]:
        """A pointer to the vectors of a row, and their number, from the positions of two arguments."""
        builder = self.builder
        data = self.context.make_array(self.types[array])(self.context, builder, self.arguments[array])
        count = builder.extract_value(data.shape, 1)
        if self.types[array].ndim == 2:
            count = builder.udiv(count, count.type(LANES))
        vectors = builder.bitcast(data.data, self.vector.as_pointer())
        return builder.gep(vectors, [builder.mul(self.integer(index), count)]), count

    def load(self, row: Any, index: Any) -> Any:
        return self.builder.load(self.builder.gep(row, [index]), align=8)

    def store(self, row: Any, index: Any, value: Any) -> None:
        self.builder.store(value, self.builder.gep(row, [index]), align=8)

    def fused(self, a: Any, b: Any, c: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    def add(self, target: Any, source: Any, factors: Any, first: Any, last: Any) -> None:
        with cgutils.for_range(self.builder, last, start=first) as loop:
            k = loop.index
            self.store(target, k, self.fused(factors, self.load(source, k), self.load(target, k)))

    def products(self, left: Any, right: Any, first: Any, last: Any) -> Any:
        sums = cgutils.alloca_once_value(self.builder, self.vector(None))
        with cgutils.for_range(self.builder, last, start=first) as loop:
            terms = self.load(left, loop.index), self.load(right, loop.index)
            self.builder.store(self.fused(*terms, self.builder.load(sums)), sums)
        return self.builder.load(sums)


def _generated(body: Callable[[_Call], Any]) -> Callable[..., Any]:
    return lambda context, *rest: body(_Call(context, *rest)) or context.get_dummy_value()


def _add_row(typing: Any, target: Any, i: Any, source: Any, j: Any, factor: Any) -> Any:
    def body(call: _Call) -> None:
        (targets, count), (sources, _), factors = call.row(0, 1), call.row(2, 3), call.vector(None)
        for lane in range(LANES):
            factors = call.builder.insert_element(factors, call.arguments[4], ir.IntType(32)(lane))
        call.add(targets, sources, factors, count.type(0), count)

    return types.none(target, i, source, j, types.float64), _generated(body)


@replaced_by(_add_row)
def add_row(target: Array, i: int, source: Array, j: int, factor: float) -> None:
    """target[i] += factor * source[j], for matrices of one padded width."""
    for k in range(target.shape[1]):
        target[i, k] += factor * source[j, k]


def _dot_rows(typing: Any, first: Any, i: Any, second: Any, j: Any) -> Any:
    def body(call: _Call) -> Any:
        (left, count), (right, _), builder = call.row(0, 1), call.row(2, 3), call.builder
        sums = call.products(left, right, count.type(0), count)
        a, b, c, d = (builder.extract_element(sums, ir.IntType(32)(lane)) for lane in range(LANES))
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    return types.float64(first, i, second, j), _generated(body)


@replaced_by(_dot_rows)
def dot_rows(first: Array, i: int, second: Array, j: int) -> float:
    """first[i] · second[j], for matrices of one padded width."""
    total = 0.0
    for k in range(first.shape[1]):
        total += first[i, k] * second[j, k]
    return total


# The rest works on arrays (rows, columns, LANES), which hold one matrix in each lane.


def _eliminate(typing: Any, a: Any, i: Any, k: Any, column: Any, first: Any) -> Any:
    def body(call: _Call) -> None:
        (target, count), (source, _), builder = call.row(0, 1), call.row(0, 2), call.builder
        factors = builder.fneg(call.load(target, call.integer(3)))
        nonzero = builder.bitcast(builder.fcmp_unordered("!=", factors, call.vector(None)), ir.IntType(LANES))
        with builder.if_then(builder.icmp_unsigned("!=", nonzero, nonzero.type(0)), likely=True):
            call.add(target, source, factors, call.integer(4), count)

    return types.none(a, i, k, column, first), _generated(body)


@replaced_by(_eliminate)
def eliminate(a: Array, i: int, k: int, column: int, first: int) -> None:
    """a[i, first:] −= a[i, column] * a[k, first:]"""
    for j in range(first, a.shape[1]):
        for lane in range(LANES):
            a[i, j, lane] -= a[i, column, lane] * a[k, j, lane]


def _divide_by_pivot(typing: Any, a: Any, k: Any, column: Any) -> Any:
    def body(call: _Call) -> None:
        (row, count), column, builder = call.row(0, 1), call.integer(2), call.builder
        inverse = builder.fdiv(call.vector([1.0] * LANES), call.load(row, column))
        call.store(row, column, inverse)
        with cgutils.for_range(builder, count, start=builder.add(column, column.type(1))) as loop:
            call.store(row, loop.index, builder.fmul(inverse, call.load(row, loop.index)))

    return types.none(a, k, column), _generated(body)


@replaced_by(_divide_by_pivot)
def divide_by_pivot(a: Array, k: int, column: int) -> None:
    """a[k, column] = 1 / a[k, column], then a[k, column + 1:] *= a[k, column]"""
    for lane in range(LANES):
        a[k, column, lane] = 1 / a[k, column, lane]
        for j in range(column + 1, a.shape[1]):
            a[k, j, lane] *= a[k, column, lane]


def _substitute_row(typing: Any, x: Any, i: Any, k: Any, a: Any, row: Any, first: Any, last: Any) -> Any:
    def body(call: _Call) -> None:
        (unknowns, _), (entries, _), builder = call.row(0, 1), call.row(3, 4), call.builder
        k, last = call.integer(2), call.integer(6)
        rest = builder.fsub(call.load(unknowns, k), call.products(entries, unknowns, call.integer(5), last))
        scaled = builder.fmul(rest, call.load(entries, k))
        call.store(unknowns, k, builder.select(builder.icmp_signed("==", last, k), scaled, rest))

    return types.none(x, i, k, a, row, first, last), _generated(body)


@replaced_by(_substitute_row)
def substitute_row(x: Array, i: int, k: int, a: Array, row: int, first: int, last: int) -> None:
    """x[i, k] −= Σ a[row, first:last] * x[i, first:last]; if `last` is k, then also x[i, k] *= a[row, k]"""
    for lane in range(LANES):
        total = 0.0
        for j in range(first, last):
            total += a[row, j, lane] * x[i, j, lane]
        x[i, k, lane] -= total
        if last == k:
            x[i, k, lane] *= a[row, k, lane]

"""Runs expression graphs as a tape of vector instructions.

One compiled kernel serves every model, so a new model costs no compilation and no text ever becomes code.
Each instruction acts on many points at once, which spreads the cost of decoding it.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bifur.arrays import Array
from bifur.kernels import kernel
from bifur.models.expression import BINARY, UNARY, ZERO, Expression, in_order

_CODES = {
    name: code
    for code, name in enumerate(("input", "parameter", "constant", "store", "select", *BINARY, *UNARY))
}
INPUT, PARAMETER, CONSTANT, STORE, SELECT = range(5)
ADD, SUB, MUL, DIV, POW, ATAN2, MIN, MAX, MOD, LT, LE, EQ, DAMP = (_CODES[name] for name in BINARY)
NEG, EXP, LOG, SQRT, SIN, COS, TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH, ERF, ABS, SIGN, HEAV, FLOOR = (
    _CODES[name] for name in UNARY[:-6]
)
ASINH, ACOSH, ATANH, ERFC, EXPM1, LOG1P = (_CODES[name] for name in UNARY[-6:])
LANES = 64  # points per pass: the registers of a large model still fit the second-level cache


class Tape:
    """Evaluates `outputs` (position → expression; others are zero) as rows of length `width`."""

    def __init__(
        self, outputs: Mapping[int, Expression], width: int, inputs: Sequence[str], parameters: Sequence[str]
    ) -> None:
        self.width = width
        sources = {name: (INPUT, i) for i, name in enumerate(inputs)}
        sources |= {name: (PARAMETER, i) for i, name in enumerate(parameters)}
        positions: dict[Expression, list[int]] = {}
        for position, node in outputs.items():
            if node is not ZERO:
                positions.setdefault(node, []).append(position)
        nodes = in_order(positions)
        last_use = {argument: node for node in nodes for argument in node.arguments}

        rows: list[tuple[int, ...]] = []  # (code, target, operand, operand, operand)
        constants: list[float] = []
        register: dict[Expression, int] = {}
        spare: list[int] = []
        self.registers = 1
        for node in nodes:
            if not spare:
                spare.append(self.registers)
                self.registers += 1
            target = register[node] = spare.pop()
            if node.operation == "symbol":
                rows.append((sources[node.name][0], target, sources[node.name][1], 0, 0))
            elif node.operation == "constant":
                rows.append((CONSTANT, target, len(constants), 0, 0))
                constants.append(node.value)
            else:
                operation, arguments = _cheapest(node)
                rows.append((_CODES[operation], target, *[*(register[a] for a in arguments), 0, 0][:3]))
            rows.extend((STORE, position, target, 0, 0) for position in positions.get(node, ()))
            spare.extend(register[a] for a in dict.fromkeys(node.arguments) if last_use[a] is node)
            if node not in last_use:
                spare.append(target)
        self.code = np.array(rows, dtype=np.uint32).reshape(-1, 5)
        self.constants = np.array(constants, dtype=float)

    def __call__(self, inputs: Array, parameters: Array) -> Array:
        """(points, inputs), (parameters,) → (points, width)"""
        return _evaluate(self.code, self.constants, self.registers, self.width, inputs, parameters)


def _cheapest(node: Expression) -> tuple[str, tuple[Expression, ...]]:
    if node.operation == "pow" and node.arguments[1].operation == "constant" and node.arguments[1].value == 2:
        return "mul", (node.arguments[0], node.arguments[0])
    return node.operation, node.arguments


@kernel()
def _evaluate(
    code: Array, constants: Array, registers: int, width: int, inputs: Array, values: Array
) -> Array:
    points = inputs.shape[0]
    out = np.zeros((points, width))
    work = np.empty((registers, min(points, LANES)))
    for start in range(0, points, LANES):
        run(code, constants, work, inputs[start : start + LANES], values, out[start : start + LANES])
    return out


@kernel()
def run(code: Array, constants: Array, work: Array, inputs: Array, parameters: Array, out: Array) -> None:
    """One pass over the tape. work (registers, ≥ lanes), inputs (lanes, ·), out (lanes, ·)."""
    lanes = inputs.shape[0]
    for i in range(code.shape[0]):
        operation, t, a, b = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
        if operation == MUL:
            for j in range(lanes):
                work[t, j] = work[a, j] * work[b, j]
        elif operation == ADD:
            for j in range(lanes):
                work[t, j] = work[a, j] + work[b, j]
        elif operation == SUB:
            for j in range(lanes):
                work[t, j] = work[a, j] - work[b, j]
        elif operation == DIV:
            for j in range(lanes):
                work[t, j] = work[a, j] / work[b, j]
        elif operation == NEG:
            for j in range(lanes):
                work[t, j] = -work[a, j]
        elif operation == STORE:
            for j in range(lanes):
                out[j, t] = work[a, j]
        elif operation == INPUT:
            for j in range(lanes):
                work[t, j] = inputs[j, a]
        elif operation in (PARAMETER, CONSTANT):
            value = parameters[a] if operation == PARAMETER else constants[a]
            for j in range(lanes):
                work[t, j] = value
        elif operation == SELECT:
            for j in range(lanes):
                chosen = work[b, j] if work[a, j] != 0 else work[code[i, 4], j]
                work[t, j] = math.nan if math.isnan(work[a, j]) else chosen
        else:
            for j in range(lanes):
                work[t, j] = _function(operation, work[a, j], work[b, j])


@kernel()
def _function(operation: int, x: float, y: float) -> float:
    if operation == DAMP:
        return 0.0 if x == 0 or (abs(x) < 1e-250 and not math.isfinite(y)) else x * y
    if operation == POW:
        return x * x * x if y == 3 else x**y
    if operation == EXP:
        return math.exp(x)
    if operation == LOG:
        return np.log(x)
    if operation == SQRT:
        return np.sqrt(x)
    if operation == SIN:
        return math.sin(x)
    if operation == COS:
        return math.cos(x)
    if operation == TAN:
        return math.tan(x)
    if operation == ASIN:
        return math.asin(x)
    if operation == ACOS:
        return math.acos(x)
    if operation == ATAN:
        return math.atan(x)
    if operation == SINH:
        return math.sinh(x)
    if operation == COSH:
        return math.cosh(x)
    if operation == TANH:
        return math.tanh(x)
    if operation == ERF:
        return math.erf(x)
    if operation == ASINH:
        return math.asinh(x)
    if operation == ACOSH:
        return math.acosh(x)
    if operation == ATANH:
        return math.atanh(x)
    if operation == ERFC:
        return math.erfc(x)
    if operation == EXPM1:
        return math.expm1(x)
    if operation == LOG1P:
        return math.log1p(x)
    if operation == ABS:
        return abs(x)
    if operation == SIGN:
        return np.sign(x)
    if operation == FLOOR:
        return np.floor(x)
    if operation == ATAN2:
        return math.atan2(x, y)
    if operation == MOD:
        return x - y * np.floor(x / y)
    if math.isnan(x) or (operation != HEAV and math.isnan(y)):  # a comparison must not hide a NaN
        return math.nan
    if operation == MIN:
        return min(x, y)
    if operation == MAX:
        return max(x, y)
    if operation == HEAV:
        return 1.0 if x >= 0 else 0.0
    if operation == LT:
        return 1.0 if x < y else 0.0
    if operation == LE:
        return 1.0 if x <= y else 0.0
    return 1.0 if x == y else 0.0

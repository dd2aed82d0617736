"""Reads SymPy expressions."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from bifur.errors import InputError
from bifur.models.expression import Expression, apply, constant, symbol, symbols_in
from bifur.models.model import Model
from bifur.models.names import TIME, TIME_IN_OBSERVABLE, named_numbers
from bifur.models.readers.functions import FUNCTIONS, OPERATORS

_FOLDED = {"Add": "+", "Mul": "*", "And": "&", "Or": "|"}
_RENAMED = {"ceiling": "ceil"}


def read_sympy(
    equations: Mapping[Any, Any] | Sequence[Any],
    parameters: Mapping[Any, float] | None,
    guess: Mapping[Any, float] | None,
    observables: Mapping[Any, Any] | None,
    name: str,
) -> Model:
    """See `Model.from_sympy`."""
    if isinstance(equations, list | tuple) and all(
        isinstance(equation, sympy.Eq) and isinstance(equation.lhs, sympy.Derivative)
        for equation in equations
    ):
        if len({equation.lhs for equation in equations}) < len(equations):
            raise InputError("A state has more than one equation.")
        equations = {equation.lhs: equation.rhs for equation in equations}
    if not isinstance(equations, Mapping):
        raise InputError("Give the equations as {x: rate, …} or as a list of Eq(x(t).diff(t), rate).")
    times = {str(key.variables[0]) for key in equations if isinstance(key, sympy.Derivative)} or {TIME}
    rates, measured = (
        {key: _convert(value, times) for key, value in _by_name(what, given).items()}
        for what, given in (("equations", equations), ("observables", observables))
    )
    if taken := {TIME, *times} & rates.keys():
        raise InputError(f"{taken.pop()!r} stands for time, so it cannot be a state.")
    if TIME in symbols_in(measured.values()):
        raise InputError(TIME_IN_OBSERVABLE)
    values, start = (
        named_numbers(what, {key: _plain(value) for key, value in _by_name(what, given).items()})
        for what, given in (("parameters", parameters), ("guess", guess))
    )
    return Model._from_expressions(rates, values, observables=measured, guess=start, name=name)


def angle_names(angles: Any) -> Any:
    """With names for symbols."""
    if isinstance(angles, Mapping):
        return {name: _plain(turn) for name, turn in _by_name("angles", angles).items()}
    return list(_by_name("angles", dict.fromkeys(angles))) if isinstance(angles, list | tuple) else angles


def _by_name(what: str, given: Mapping[Any, Any] | None) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{what} must be a mapping whose keys are symbols or names.")
    named = {}
    for key, value in (given or {}).items():
        if isinstance(key, sympy.Derivative) and key.derivative_count == 1:
            key = key.expr
        if not isinstance(key, str | sympy.Symbol | AppliedUndef):
            raise InputError(f"A key of {what} must be a symbol, a name or a first derivative, not {key}.")
        name = key if isinstance(key, str) else key.name
        if name in named:
            raise InputError(f"The name {name!r} appears twice in {what}.")
        named[name] = value
    return named


def _plain(value: Any) -> Any:
    return float(value) if isinstance(value, sympy.Expr) and value.is_number and value.is_real else value


def _convert(root: Any, times: set[str]) -> Expression:
    if isinstance(root, numbers.Real):
        root = sympy.Float(float(root))
    if not isinstance(root, sympy.Basic):  # sympify would evaluate a string
        raise InputError(f"{root!r} is no SymPy expression. For text use Model.from_equations.")
    done: dict[Any, Expression] = {}
    stack = [root]
    while stack:
        node = stack[-1]
        operands, build = _parts(node, times)
        if waiting := [operand for operand in operands if operand not in done]:
            stack += waiting
        else:
            done[stack.pop()] = build(*(done[operand] for operand in operands))
    return done[root]


def _parts(node: Any, times: set[str]) -> tuple[Sequence[Any], Callable[..., Expression]]:
    """The operands of a node, and what builds its expression from theirs."""
    kind = type(node).__name__
    if isinstance(node, AppliedUndef):
        if len(node.args) != 1 or str(node.args[0]) not in (TIME, *times):
            raise InputError(f"{node} is an undefined function or a delay; neither is supported.")
        return (), lambda: symbol(node.name)
    if node.is_Symbol:
        if node.name == TIME and TIME not in times:
            raise InputError(
                f"The derivatives are taken by {min(times)}, so t would be a second time. Rename t."
            )
        return (), lambda: symbol(TIME if node.name in times else node.name)
    if node in (sympy.true, sympy.false):
        return (), lambda: constant(bool(node))
    if node.is_Atom:
        if not (node.is_real and math.isfinite(float(node))):
            raise InputError(
                f"The equations contain {node}, which is no finite real number. "
                "For a parameter named I, use sympy.Symbol('I')."
            )
        return (), lambda: constant(float(node))
    if node.is_Mul and (below := [f for f in node.args if f.is_Pow and f.exp.is_Number and f.exp < 0]):
        above = sympy.Mul(*(f for f in node.args if f not in below), evaluate=False)
        inverted = [f.base if f.exp == -1 else sympy.Pow(f.base, -f.exp, evaluate=False) for f in below]
        return (above, *inverted), lambda *values: reduce(OPERATORS["/"], values)
    if kind in _FOLDED:
        return node.args, lambda *values: reduce(OPERATORS[_FOLDED[kind]], values)
    if node.is_Pow and node.exp in (-1, sympy.S.Half):
        return (node.base,), lambda base: 1 / base if node.exp == -1 else apply("sqrt", base)
    if node.is_Relational:
        return node.args, OPERATORS[node.rel_op]
    if kind == "Heaviside":
        return (node.args[0], node.func(0, *node.args[1:])), _step
    if kind == "Piecewise":
        return [part for piece in node.args for part in piece.args], _pieces
    arity, build = FUNCTIONS.get(_RENAMED.get(kind, kind.lower()), (0, _step))
    if arity not in (None, len(node.args)):
        raise InputError(f"SymPy's {kind} is not supported in equations. Try Model.from_function.")
    return node.args, build


def _step(x: Expression, at_zero: Expression) -> Expression:
    return apply("heav", x) - (1 - at_zero) * apply("eq", x, 0)


def _pieces(*parts: Expression) -> Expression:
    """From value, condition, value, condition, …; NaN where no condition holds."""
    result = apply("sqrt", -1)
    for value, condition in zip(parts[-2::-2], parts[::-2], strict=True):
        result = value if condition is constant(1) else apply("select", condition, value, result)
    return result

"""The functions and operators that formulas may use, in terms of the operations of an expression."""

import math
from collections.abc import Callable
from functools import partial, reduce

from bifur.models.expression import ARITY, Expression, apply, constant

Builtin = tuple[int | None, Callable[..., Expression]]  # the number of arguments (None: two or more)


def _power(base: Expression, exponent: Expression) -> Expression:
    return apply("exp", exponent) if base is constant(math.e) else base**exponent


def _is_false(a: Expression) -> Expression:
    return apply("eq", a, 0)


OPERATORS: dict[str, Callable[[Expression, Expression], Expression]] = {
    "+": partial(apply, "add"),
    "-": partial(apply, "sub"),
    "*": partial(apply, "mul"),
    "/": partial(apply, "div"),
    "^": _power,
    "<": partial(apply, "lt"),
    "<=": partial(apply, "le"),
    ">": lambda a, b: apply("lt", b, a),
    ">=": lambda a, b: apply("le", b, a),
    "==": partial(apply, "eq"),
    "!=": lambda a, b: 1 - apply("eq", a, b),
    "&": lambda a, b: (1 - _is_false(a)) * (1 - _is_false(b)),
    "|": lambda a, b: 1 - _is_false(a) * _is_false(b),
}

_DIRECT = (
    *("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
    *("asinh", "acosh", "atanh", "erf", "erfc", "expm1", "log1p", "abs", "sign", "heav", "floor", "mod"),
)
FUNCTIONS: dict[str, Builtin] = {name: (ARITY[name], partial(apply, name)) for name in _DIRECT} | {
    "log10": (1, lambda x: apply("log", x) / math.log(10)),
    "log2": (1, lambda x: apply("log", x) / math.log(2)),
    "cot": (1, lambda x: 1 / apply("tan", x)),
    "sec": (1, lambda x: 1 / apply("cos", x)),
    "csc": (1, lambda x: 1 / apply("sin", x)),
    "coth": (1, lambda x: 1 / apply("tanh", x)),
    "sech": (1, lambda x: 1 / apply("cosh", x)),
    "csch": (1, lambda x: 1 / apply("sinh", x)),
    "ceil": (1, lambda x: -apply("floor", -x)),
    "not": (1, _is_false),
    "pow": (2, _power),
    "min": (None, lambda *values: reduce(partial(apply, "min"), values)),
    "max": (None, lambda *values: reduce(partial(apply, "max"), values)),
    "if": (3, partial(apply, "select")),
}
_SYNONYMS = {"ln": "log", "heaviside": "heav", "flr": "floor", "sgn": "sign"} | {
    f"arc{name[1:]}": name for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")
}
FUNCTIONS |= {synonym: FUNCTIONS[name] for synonym, name in _SYNONYMS.items()}


def _remainder(a: Expression, b: Expression) -> Expression:
    """XPPAUT's mod: C's fmod, plus the divisor if that is negative."""
    if b.operation == "constant" and b.value > 0:
        return apply("mod", a, b)
    fmod = apply("sign", a) * apply("mod", apply("abs", a), apply("abs", b))
    return apply("select", apply("lt", 0, b), apply("mod", a, b), fmod + apply("lt", fmod, 0) * b)


XPPAUT_FUNCTIONS = FUNCTIONS | {"mod": (2, _remainder)}

_RANDOM = "it is random, and only deterministic equations have a bifurcation diagram"
REFUSED = {
    **dict.fromkeys(("delay", "del_shft"), "delay equations are not supported"),
    **dict.fromkeys(("ran", "normal", "poisson"), _RANDOM),
    **dict.fromkeys(("shift", "sum"), "it belongs to the arrays of .ode files; write the terms out"),
    "ishift": "the address of a variable is not supported",
    **dict.fromkeys(("besselj", "bessely", "besseli", "lgamma"), "this special function is not supported"),
}

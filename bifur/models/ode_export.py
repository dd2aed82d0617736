"""Writes a model as an .ode file for XPPAUT."""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bifur.errors import InputError
from bifur.models.expression import Expression, apply, in_order
from bifur.models.names import TIME, spelled_out
from bifur.models.printing import ATOM, COMPARISONS, Notation, Piece, number_text

if TYPE_CHECKING:
    from bifur.models.model import Model

# A little under the limits of XPPAUT 6.11, which were found by trial
_LONGEST_NAME = 9
_MOST_PARAMETERS = 290
_MOST_VARIABLES = 1900  # states, helpers and auxiliaries

_RESERVED = {
    *("t", "pi", "if", "then", "else", "not", "sum", "of", "int", "set", "start", "end", "mod", "flr", "abs"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "ln", "log"),
    *("log10", "sqrt", "max", "min", "heav", "sign", "erf", "erfc"),
    *("lgamma", "besseli", "besselj", "bessely"),
    *("delay", "shift", "ishift", "del_shft", "ran", "normal", "poisson", "hom_bcs", "nxxqq"),
    *("mouse_x", "mouse_y", "mouse_vx", "mouse_vy", *(f"arg{i}" for i in range(1, 21))),
}


class _Xppaut(Notation):
    longest = 36  # of at most 27 characters each, since a line holds 1000
    plus, minus = "+", "-"

    def call(self, operation: str, parts: list[Piece]) -> Piece:
        texts = [text for text, _ in parts]
        if operation in COMPARISONS:  # XPPAUT's bind as tightly as ^
            return f"({self.held(parts[0], ATOM)}{COMPARISONS[operation]}{self.held(parts[1], ATOM)})", ATOM
        if operation == "select":
            return "(if({})then({})else({}))".format(*texts), ATOM
        return f"{ {'floor': 'flr', 'log': 'ln'}.get(operation, operation) }({','.join(texts)})", ATOM


def ode_text(model: "Model") -> str:
    """See `Model.to_ode`."""
    if not model._expressions:
        raise InputError("A model from a Python function has no equations to export.")
    parameters = {name: value for name, value in model.parameters.items() if name != TIME}
    names = _legal_names([*model.states, *parameters, *model.observables[len(model.states) :]]) | {TIME: TIME}
    formulas, helpers = _Xppaut(names).formulas(_rewritten(list(model._expressions.values())))
    if len(model.parameters) > _MOST_PARAMETERS or len(formulas) + len(helpers) > _MOST_VARIABLES:
        raise InputError(
            f"The model is too large for XPPAUT, which holds {_MOST_PARAMETERS} parameters "
            f"and {_MOST_VARIABLES} formulas."
        )
    lines = [_comment(f"model: {model.name}")]
    lines += [_comment(f"renamed: {old} is {new}") for old, new in names.items() if old != new]
    lines += [f"par {names[name]}={number_text(value)}" for name, value in parameters.items()]
    lines += [f"{name}={formula}" for name, formula in helpers.items()]  # XPPAUT evaluates these in order
    for name, formula in zip(model.observables, formulas, strict=True):
        lines.append(f"{names[name]}'={formula}" if name in model.guess else f"aux {names[name]}={formula}")
    start = zip(model.states, model._guesses()[0], strict=True)
    lines += [f"init {names[state]}={number_text(value)}" for state, value in start]
    lines += [f"@ t0={number_text(model.parameters[TIME])}"] if model.parameters.get(TIME) else []
    if len(turns := set(model.angles.values())) > 1:
        raise InputError("XPPAUT has one full turn for all angles. Rescale them to the same.")
    lines += [f"@ fold={names[state]}" for state in model.angles] + [f"@ tor_per={turn!r}" for turn in turns]
    return "\n".join([*lines, "@ bound=1e12", "done", ""])


def _comment(text: str) -> str:
    """XPPAUT continues a line at a backslash and expands an array at a bracket, even in a comment."""
    return "# " + re.sub(r"[^\w .,:=()+-]", "?", text[:200])


def _legal_names(names: Sequence[str]) -> dict[str, str]:
    """Short ASCII names that differ in more than case. Names that are legal as they stand choose first."""
    stems = {}
    for name in names:
        stem = re.sub(r"[^A-Za-z0-9_]", "", unicodedata.normalize("NFKD", spelled_out(name)))
        stems[name] = (stem if stem[:1].isalpha() else f"x{stem}")[:_LONGEST_NAME]
    taken, legal = set(_RESERVED), {}
    for name in sorted(names, key=lambda name: stems[name] != name):
        if stems[name].lower() not in taken:
            legal[name] = stems[name]
            taken.add(stems[name].lower())
    for name in names:
        if name not in legal:
            numbered = (f"{stems[name][: _LONGEST_NAME - len(str(i)) - 1]}_{i}" for i in itertools.count(2))
            legal[name] = next(candidate for candidate in numbered if candidate.lower() not in taken)
            taken.add(legal[name].lower())
    return {name: legal[name] for name in names}


def _rewritten(roots: Sequence[Expression]) -> list[Expression]:
    """`roots` without the functions that XPPAUT lacks or defines differently."""
    new: dict[Expression, Expression] = {}
    for node in in_order(roots):
        new[node] = _equivalent(node.operation, [new[a] for a in node.arguments]) if node.arguments else node
    return [new[root] for root in roots]


def _equivalent(operation: str, arguments: list[Expression]) -> Expression:
    x, y = arguments[0], arguments[-1]
    match operation:
        case "asinh":
            return apply("sign", x) * apply("log", apply("abs", x) + apply("sqrt", x * x + 1))
        case "acosh":
            return apply("log", x + apply("sqrt", x * x - 1))
        case "atanh":
            return apply("log", (1 + x) / (1 - x)) / 2
        case "expm1":
            return apply("exp", x) - 1
        case "log1p":
            return apply("log", 1 + x)
        case "mod":
            return x - y * apply("floor", x / y)
    return apply(operation, *arguments)

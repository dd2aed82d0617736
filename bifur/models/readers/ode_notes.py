"""Notes on the formulas that XPPAUT reads otherwise than a person would, or otherwise than we do."""

import re
from collections.abc import Iterator

from bifur.errors import InputError
from bifur.models.readers.couplings import Coupling
from bifur.models.readers.definitions import Formula
from bifur.models.readers.formulas import parse_formula
from bifur.models.readers.ode_definitions import OdeDefinitions

# To XPPAUT, not is a sign of the rank of a product: it fails after what binds as tightly, and takes in what binds more.
_BEFORE_NOT = re.compile(r"(?:[*/&^<>=]|(?:^|[(,])-)$")
_AFTER_NOT = re.compile(r"[\^<>=!]|\*\*")


def formula_notes(definitions: OdeDefinitions) -> Iterator[str]:
    # The elements of an array start at the same place, and differ only in numbers.
    for formula in {formula.span.start: formula for formula in definitions.formulas}.values():
        if _has_unusual_precedence(formula):
            yield (
                f"Line {formula.span.line} is read by XPPAUT's precedence, in which a+b<c is a+(b<c) "
                "and a^b^c is (a^b)^c. Add brackets if that is not meant."
            )
        if formula.steps and _has_loose_not(formula):
            yield (
                f"On line {formula.span.line}, not(…) is a function, but XPPAUT gives it the precedence of a "
                "minus sign and gets another value. Both read (not(…)) alike."
            )
    order = {quantity: i for i, quantity in enumerate(definitions.quantities)}
    for quantity, i in order.items():
        if any(isinstance(used, Coupling) or order.get(used, 0) > i for used in _reached(quantity)):
            yield (
                f"Line {quantity.span.line} uses a value that XPPAUT computes only afterwards. Here it is the "
                "present value, and in XPPAUT that of the last evaluation."
            )


def _has_unusual_precedence(formula: Formula) -> bool:
    operators = [step.text for step in formula.steps if step.kind == "operator"]
    if operators.count("^") < 2 and set(operators) <= set("+-*/^"):
        return False
    try:
        return parse_formula(formula.span, sums=True) != formula.steps
    except InputError:
        return True


def _has_loose_not(formula: Formula) -> bool:
    text, starts = "".join(formula.span.text.lower().split()), list[int]()
    for bracket in re.finditer(r"\bnot\(|[()]", text) if "not(" in text else ():
        if bracket[0] != ")":
            starts.append(bracket.start())
        elif text.startswith("not", start := starts.pop()) and (
            _BEFORE_NOT.search(text, max(start - 2, 0), start) or _AFTER_NOT.match(text, bracket.end())
        ):
            return True
    return False


def _reached(formula: Formula) -> Iterator[Formula]:
    """What it uses, itself or through functions."""
    waiting = formula.uses()
    while waiting:
        yield (used := waiting.pop())
        waiting += used.uses() if used.arguments else []

"""The grammar of formulas. A formula becomes a list of steps for a stack, never code."""

import math
import re
from functools import cache
from itertools import accumulate
from typing import NamedTuple

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

from bifur.errors import InputError
from bifur.models.names import NAME, SUPERSCRIPTS, normalised
from bifur.models.readers.source import Span

MAX_NESTING = 200
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
DECIMAL_COMMA = "This looks like a decimal comma. Write numbers with a point, as in 0.5."

_SHARED = rf"""
    ?atom: NUMBER -> number
         | NAME -> name
         | NAME "(" formula ("," formula)* ")" -> call
         | NAME "(" formula ")" "then"i "(" formula ")" "else"i "(" formula ")" -> choice
         | "(" formula ")"
         | atom SUPERSCRIPT -> superscript
    NUMBER: /{NUMBER}/
    NAME: /{NAME}/
    SUPERSCRIPT: /⁻?[{SUPERSCRIPTS}]+/
    PLUS: "+" | "-"
    TIMES: /\*(?!\*)/ | "/"
    POWER: "^" | "**"
    COMPARE: "<=" | ">=" | "==" | "!=" | "<" | ">"
    AND: "&"
    OR: "|"
    %ignore /\s+/
"""
_USUAL = """
    ?formula: conjunction | formula OR conjunction -> infix
    ?conjunction: comparison | conjunction AND comparison -> infix
    ?comparison: sum | sum COMPARE sum -> infix
    ?sum: product | sum PLUS product -> infix
    ?product: signed | product TIMES signed -> infix
    ?signed: power | PLUS signed -> sign
    ?power: atom | atom POWER signed -> infix
"""
# XPPAUT ranks | with +, & with *, and comparisons with ^, and groups them all from the left.
_XPPAUT = """
    ?formula: product | formula (PLUS | OR) product -> infix
    ?product: signed | product (TIMES | AND) signed -> infix
    ?signed: power | PLUS signed -> sign
    ?power: atom | power (POWER | COMPARE) operand -> infix
    ?operand: atom | PLUS operand -> sign
"""
_SUMS = """
    %extend atom: NAME "(" formula ("," formula)* ")" "of"i "(" formula ")" -> total
         | INDEX -> index
    INDEX.2: /[iI]'/
"""


class Step(NamedTuple):
    """Takes `arity` values from the stack and puts one back.

    sum(a,b)of(c) has the steps a, b, "limits", c, "total", and i' in c is an "index".
    """

    kind: str  # "number", "name", "call", "operator", or one of a sum
    text: str
    arity: int
    offset: int  # in the formula


@cache
def _parser(xppaut: bool, sums: bool) -> Lark:
    return Lark((_XPPAUT if xppaut else _USUAL) + _SHARED + _SUMS * sums, start="formula", parser="lalr")


def parse_formula(formula: Span, xppaut: bool = False, *, sums: bool = False) -> list[Step]:
    """The steps of a formula in postfix order, by the usual precedence or by XPPAUT's."""
    depths = accumulate(1 if bracket == "(" else -1 for bracket in re.findall("[()]", formula.text))
    if max(depths, default=0) > MAX_NESTING:
        raise formula.error(f"Brackets are nested deeper than the limit of {MAX_NESTING}.")
    try:
        stack = [_parser(xppaut, sums).parse(formula.text)]
    except (UnexpectedCharacters, UnexpectedToken) as error:
        at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
        raise _explain(formula, len(formula.text.rstrip()) if at_end else error.pos_in_stream or 0) from None
    steps = []
    while stack:  # root first, then right to left: the reverse of postfix order
        tree = stack.pop()
        token = next(child for child in tree.children if isinstance(child, Token))
        operands = [child for child in tree.children if isinstance(child, Tree)]
        offset, kind = token.start_pos or 0, str(tree.data)
        if kind == "choice" and token.lower() != "if":
            raise formula.part(offset).error("A choice is written if(condition)then(a)else(b).")
        if kind == "total":
            if token.lower() != "sum" or len(operands) != 3:
                raise formula.part(offset).error("A sum is written sum(first,last)of(term).")
            operands = [Tree("limits", [token, *operands[:2]]), operands[2]]
        if kind == "superscript":
            exponent = normalised(token).replace("−", "-")
            steps += [Step("operator", "^", 2, offset), Step("number", exponent, 0, offset)]
        else:
            kind = {"infix": "operator", "sign": "operator", "choice": "call"}.get(kind, kind)
            steps.append(Step(kind, "^" if token == "**" else str(token), len(operands), offset))
        if steps[-1].kind == "number" and not math.isfinite(float(steps[-1].text)):
            raise formula.part(offset).error("This number is too large.")
        stack += operands
    return steps[::-1]


def parse_number(span: Span) -> float | None:
    """The value, if `span` is a number with an optional sign and nothing else."""
    text = span.text.strip()
    if not re.fullmatch(rf"[+-]?\s*{NUMBER}", text):
        return None
    value = float("".join(text.split()))
    if not math.isfinite(value):
        raise span.error("This number is too large.")
    return value


def _explain(formula: Span, offset: int) -> InputError:
    before, rest = formula.text[:offset].rstrip(), formula.text[offset:]
    unclosed: list[int] = []
    for bracket in re.finditer("[()]", before):
        if bracket[0] == "(":
            unclosed.append(bracket.start())
        else:
            unclosed.pop()
    after_value = re.fullmatch(r"[\w.)]", before[-1:])
    if not rest.strip():
        if unclosed and after_value:
            return formula.part(unclosed[-1]).error("This bracket is never closed.")
        message = "The formula ends too soon." if before else "A formula is missing."
    elif re.match(r",\d", rest) and before[-1:].isdigit():
        message = DECIMAL_COMMA
    elif rest[0] == ")" and not unclosed:
        message = "This bracket closes nothing."
    elif rest[0] == "'":
        message = "A derivative can stand only on the left of =."
    elif rest[0] in "[]{}":
        message = "Only round brackets group a formula." + " Arrays need an .ode file." * (rest[0] == "[")
    elif rest[0] == "=":
        message = "Unexpected '='. Put each equation on a line of its own."
    elif rest[0] in "<>" and after_value:
        message = "Comparisons cannot be chained. Write (a < x) & (x < b)."
    elif after_value and re.match(r"[\w(]", rest):
        message = "An operator is missing here. A product needs *, as in 2*x."
    else:
        message = f"Unexpected {rest[0]!r}."
    return formula.part(offset).error(message)

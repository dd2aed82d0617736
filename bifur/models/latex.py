"""Writes a model as LaTeX that needs only amsmath."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from bifur.models.names import GREEK, normalised
from bifur.models.printing import ATOM, POWER, PRODUCT, SUM, Notation, Piece, number_text

if TYPE_CHECKING:
    from bifur.models.model import Model

# TeX has no command for the Greek letters that look like Latin ones.
_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega")
_COMMANDS = {word for word in GREEK.values() if word.islower() and word != "omicron"} | set(_CAPITALS)
_FUNCTIONS = {
    **{name: rf"\{name}" for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")},
    **{name: rf"\arc{name[1:]}" for name in ("asin", "acos", "atan")},
    "log": r"\ln",
}
_FORMS = {
    "sqrt": r"\sqrt{{{}}}",
    "abs": r"\left|{}\right|",
    "floor": r"\left\lfloor {}\right\rfloor",
    "lt": r"\left[{} < {}\right]",
    "le": r"\left[{} \le {}\right]",
    "eq": r"\left[{} = {}\right]",
    "select": r"\left\{{\begin{{array}}{{ll}} {1} & \text{{if }} {0} \\ {{}}{2} & \text{{otherwise}} "
    r"\end{{array}}\right.",
}


class Latex(Notation):
    longest = 60
    times, pi = r" \, ", r"\pi"

    def helper_names(self) -> Iterator[str]:
        names = map(latex_name, super().helper_names())
        return (name for name in names if name not in self.names.values())

    def bracket(self, text: str) -> str:
        return rf"\left({text}\right)"

    def number(self, value: float) -> Piece:
        mantissa, _, exponent = number_text(value).partition("e")
        return (rf"{mantissa} \cdot 10^{{{int(exponent)}}}", PRODUCT) if exponent else (mantissa, ATOM)

    def product(self, a: Piece, b: Piece) -> Piece:
        right = self.held(b, PRODUCT)
        times = r" \cdot " if re.match(r"\d|\\frac\{\d", right) else self.times
        return self.held(a, PRODUCT) + times + right, PRODUCT

    def quotient(self, a: Piece, b: Piece) -> Piece:
        return rf"\frac{{{a[0]}}}{{{b[0]}}}", POWER

    def power(self, base: Piece, exponent: Piece) -> Piece:
        return f"{self.held(base, ATOM)}^{{{exponent[0]}}}", POWER

    def call(self, operation: str, parts: list[Piece]) -> Piece:
        texts = [text for text, _ in parts]
        if operation in _FORMS:
            return _FORMS[operation].format(*texts), {"sqrt": POWER, "select": SUM}.get(operation, ATOM)
        name = _FUNCTIONS.get(operation, rf"\operatorname{{{operation}}}")
        return name + self.bracket(", ".join(texts)), POWER


def latex_name(name: str) -> str:
    """A name in mathematical type: tau_m → \\tau_{m}, I0 → I_{0}. No character of it acts as a command."""
    match = re.fullmatch(r"([^\W\d_]+)(?:(\d+)|_(\w+))?", normalised(name))
    if not match:
        return _word(name)
    subscript = match[2] or match[3]
    return _word(match[1]) + (f"_{{{_word(subscript)}}}" if subscript else "")


def _word(word: str) -> str:
    if GREEK.get(word, word) in _COMMANDS:
        return "\\" + GREEK.get(word, word)
    if re.fullmatch("[A-Za-z]|[0-9]+", word):
        return word
    return rf"\mathrm{{{''.join(map(_character, word))}}}"


def _character(character: str) -> str:
    if GREEK.get(character) in _COMMANDS:
        return rf"{{\{GREEK[character]}}}"
    if character in "_#%&{}":
        return "\\" + character
    plain = unicodedata.normalize("NFKD", character)[0]
    return plain if re.fullmatch("[A-Za-z0-9.]", plain) else f"[{ord(character):X}]"


def latex_names(plain: Iterable[str]) -> dict[str, str]:
    """Name → its type. tau and τ, or x1 and x_1, do not look the same."""
    names = {name: latex_name(name) for name in plain}
    typeset = list(names.values())
    return {
        name: text if typeset.count(text) == 1 else rf"\mathrm{{{''.join(map(_character, name))}}}"
        for name, text in names.items()
    }


def latex_equations(model: "Model") -> str:
    """See `Model.latex`."""
    names = latex_names((*model.observables, *model.parameters))
    if model._expressions:
        formulas, helpers = Latex(names).formulas(list(model._expressions.values()))
    else:
        arguments = ", ".join(names[name] for name in (*model.states, *model.parameters))
        formulas, helpers = [f"f_{{{names[name]}}}({arguments})" for name in model.observables], {}
    sides = [rf"\frac{{d{names[n]}}}{{dt}}" if n in model.guess else names[n] for n in model.observables]
    rows = [f"{left} &= {right}" for left, right in (*zip(sides, formulas, strict=True), *helpers.items())]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

"""One value of a table as plain text, as ASCII or as LaTeX."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from bifur.models.names import GREEK


@dataclass(frozen=True)
class Estimate:
    """A value with its absolute error. It prints with as many digits as the error allows."""

    value: float
    error: float | None

    def __str__(self) -> str:
        value, error = float(self.value), self.error
        if not error or not math.isfinite(error) or not math.isfinite(value):
            return f"{value + 0.0:.10g}"
        mantissa, exponent = f"{max(abs(error), math.ulp(value)):.1e}".split("e")
        # One digit of the error, or two where rounding 1.4 to 1 would hide much of it.
        places = -int(exponent) + (mantissa < "2")
        error = round(float(f"{mantissa}e{exponent}"), places)
        return f"{_to_places(value, places, 1e-4)} ± {_to_places(error, places, 1e-5)}"


def _to_places(value: float, places: int, smallest_fixed: float) -> str:
    """`value` down to the decimal place 10^−places, with no zeros that claim more."""
    rounded = round(value, places)
    if rounded == 0:
        return "0"
    if places >= 0 and abs(rounded) >= smallest_fixed:
        return f"{rounded:.{places}f}"
    digits = Decimal(repr(rounded)).adjusted() + places
    return _short_exponent(f"{rounded:.{max(digits, 0)}e}")


def _short_exponent(number: str) -> str:
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", number)


def unwrapped(value: object) -> object:
    """Python's own number or list for one of NumPy's."""
    return value.tolist() if hasattr(value, "tolist") else value


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | Estimate) and not isinstance(value, bool)


def cell_text(value: object, digits: int = 6) -> str:
    """One line for any value: `digits` digits of a float, yes or no, nothing for None or NaN."""
    value = unwrapped(value)
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if math.isnan(value) else _short_exponent(f"{value + 0.0:.{digits}g}")
    if isinstance(value, list | tuple):
        return ", ".join(map(cell_text, value))
    return printable(str(value))


def printable(text: str) -> str:
    """`text` on one line, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


# The signs in bifur's own sentences. None is a letter, so none can be part of a variable's name.
_ASCII_SIGNS = {"±": "+/-", "−": "-", "–": "-", "…": "...", "×": "x", "≤": "<=", "≥": ">=", "√": "sqrt "}
_EULER = "2.718…"  # the only sign that bifur itself puts among a model's notes


def with_ascii_signs(rows: Iterable[Mapping[str, Any]], verbatim: Iterable[str] = ()) -> list[dict[str, Any]]:
    """Rows of bifur's own sentences, with +/- for ± and so on.

    `verbatim` is the user's text that the sentences may quote, such as a model's name and notes. It stays as it is.
    """
    quoted = {part for text in verbatim for part in text.split(_EULER) if not part.isascii()}
    kept = sorted(quoted - _ASCII_SIGNS.keys(), key=len, reverse=True)
    pattern = re.compile("|".join(map(re.escape, [*kept, *_ASCII_SIGNS])))

    def plain(value: Any) -> Any:
        if not isinstance(value, str) or value.isascii():
            return value
        return pattern.sub(lambda match: _ASCII_SIGNS.get(match[0], match[0]), value)

    return [{key: plain(value) for key, value in row.items()} for row in rows]


# The table needs no package and no font encoding beyond LaTeX's default.
_LATEX = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "`": r"{}`{}",
    "-": "-{}",
    # After the end of a row these would be read as its options.
    "[": "{[}",
    "*": "{*}",
    **{"–": "--{}", "—": "---{}", "‘": "{}`{}", "’": "'", "“": "{}``", "”": "''"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}"},
}
_MATHEMATICS = {
    **{"<": "<", ">": ">", "|": "|", "−": "-", "±": r"\pm", "×": r"\times", "·": r"\cdot", "°": r"^\circ"},
    **{"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "∞": r"\infty", "√": r"\surd"},
    **{"→": r"\to", "←": r"\leftarrow", "⟨": r"\langle", "⟩": r"\rangle", "ς": r"\varsigma", "ο": "o"},
}
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def latex_text(text: str) -> str:
    """`text` for LaTeX's text mode, where no character of it acts as a command. Plain pdflatex compiles it.

    A character that the default fonts lack appears as its code point, such as [U+795E].
    """
    return "".join(map(_latex_character, unicodedata.normalize("NFC", printable(text))))


def _latex_character(character: str) -> str:
    character = _LIKE_LATIN.get(character, character)
    if character in _LATEX:
        return _LATEX[character]
    if character in _MATHEMATICS or character in GREEK:
        return rf"\ensuremath{{{_MATHEMATICS.get(character) or chr(92) + GREEK[character]}}}"
    if character.isascii():
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    plain = unicodedata.normalize("NFKC", character)
    if plain == character:
        return f"{{[}}U+{ord(character):04X}]"
    tag = unicodedata.decomposition(character).split(" ")[0]
    command = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}.get(tag, "")
    return f"{command}{{{latex_text(plain)}}}"


def cell_latex(value: object) -> str:
    """As `cell_text`, with numbers in mathematical type and everything else escaped."""
    value = unwrapped(value)
    if isinstance(value, list | tuple):
        return ", ".join(map(cell_latex, value))
    text = cell_text(value)
    if not text or not is_number(value):
        return latex_text(text)
    text = re.sub(r"e([-+]?\d+)", lambda match: rf" \times 10^{{{int(match[1])}}}", text)
    return "$" + text.replace("±", r"\pm").replace("inf", r"\infty") + "$"

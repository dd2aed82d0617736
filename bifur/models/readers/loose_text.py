"""Tells the prose that XPPAUT passes over from an equation that is mistyped."""

import re
from collections.abc import Callable, Iterator, Sequence

from bifur.errors import InputError, suggestion
from bifur.models.names import NAME
from bifur.models.readers.equations import unknown_statement
from bifur.models.readers.formulas import parse_formula
from bifur.models.readers.source import Span

_LISTED = 8  # line numbers in one note
_RULE = r"([-+*/^=~_])\1+"  # as drawn across a page
_LEFT_SIDE = re.compile(r"^\S+?\s*(?:'|\(\s*0\s*\))|'\s*=|/\s*dt\b", re.IGNORECASE)
_SENTENCE = re.compile(r"(?:[\w,.:]+ +){3,}\w+ *=")  # three words before a name are no slip of the pen
_OPERAND = re.compile(rf"[-+*/^] *({NAME})|\b({NAME})(?: *[-+*/^]|\()")
_ARITHMETIC = re.compile(r"[\w)] *[*^] *[\w(]|\[j|\[[-\d ]+\.\.|^\w+ +[-+][\w(.]|^\*\* *[\d(]")


def check_prose(line: Span) -> None:
    """Raises unless the line, which is no statement, may be loose text."""
    text = line.blanked(_RULE).stripped()
    if _LEFT_SIDE.search(text.text) or _continues(line):
        raise _mistyped(line)
    if "=" in line.text and re.search(r"\w", text.text) and not _is_sentence(line):
        if word := re.match(r"([A-Za-z]+)\s+[^\s=('/]", line.text):
            hint = suggestion(word[1].lower(), ("par", "init", "number", "aux"))
            raise line.error(f"Unknown command {word[1]!r}. {hint} A comment starts with #.")
        raise _mistyped(line)
    if _ARITHMETIC.search(line.text):
        raise _mistyped(line)


def check_names(lines: Sequence[Span], defines: Callable[[str], bool]) -> None:
    """Arithmetic on a name of the model is no prose."""
    for line in lines:
        text = line.blanked(_RULE).text
        if any(defines(after or before) for after, before in _OPERAND.findall(text)):
            raise _mistyped(line)


def loose_text_notes(lines: Sequence[Span]) -> Iterator[str]:
    yield from skipped("loose text", lines)
    if end := next((line for line in lines if re.match(r"[dD][^\s=/'(]*(?:\s|$)", line.text)), None):
        yield f"XPPAUT takes line {end.line} for done, since it starts with d. Here the file is read on."


def skipped(what: str, lines: Sequence[Span]) -> Iterator[str]:
    if numbers := list(dict.fromkeys(str(line.line) for line in lines)):
        more = f" and {len(numbers) - _LISTED} more" * (len(numbers) > _LISTED)
        yield f"Skipped as {what}: line{'s' * (len(numbers) > 1)} {', '.join(numbers[:_LISTED])}{more}."


def _is_sentence(line: Span) -> bool:
    """Or a title between rules of equals signs."""
    title = re.fullmatch("==+[^=]*=*", line.text)
    return bool(title or _SENTENCE.match(line.text))


def _continues(line: Span) -> bool:
    """Whether it reads as the rest of the formula above."""
    if line.text[0] not in "+-*/^" or re.match(_RULE, line.text):
        return False
    try:
        parse_formula(line.part(1), xppaut=True, sums=True)
    except InputError:
        return False
    return True


def _mistyped(line: Span) -> InputError:
    if line.text[0] in "+-*/^":
        return line.error("To go on with a formula, end the line above with \\. A comment starts with #.")
    return line.error(unknown_statement(line) + " A comment starts with #." * ("=" not in line.text))

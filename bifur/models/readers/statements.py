"""Splits an .ode file into statements: without comments, with arrays written out, and sorted by command."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from bifur.models.readers.arrays import RANGE, Arrays
from bifur.models.readers.source import Span

INTEGRAL = re.compile(r"\bint\s*(?:\{|\[[^\[\]]*\]\s*\{)", re.IGNORECASE)
NO_INTEGRALS = "volterra (integral) equations are not supported."

# Any start of a command stands for it, and the first that fits wins.
_DECLARATIONS = ("parameters", "initial", "numbers", "auxiliary")  # known by their first three letters, too
_IGNORED = ("set", "only")
_OTHERS = ("wiener", "markov", "table", "tabular", "special")
_REFUSED = {
    "global": "global flags reset the state, and only equations without jumps are supported.",
    "lookup": "lookup is not supported. Write table name file, or table name % points low high formula.",
    "volterra": NO_INTEGRALS,
    "solve": "solve belongs to algebraic equations, which are not supported.",
    "export": "export calls compiled code, which is not supported. Write the equations in the file.",
    "options": "An options file is not read. Remove this line.",
    "mksol": "mksol calls the compiled code of pHtools, which is not supported.",
}
_WORD = re.compile(r"([A-Za-z]+)(?:\s+(?![\s=('/])|$)")
_BOUNDARY = re.compile(
    r"(?:bo?u?n?d?a?r?y?|(?:bound|bnd|bdr)[a-z]*|bcs?|bvp)(?:\s+(?![\s='/]|\(.*=)|$)", re.I
)
_PERCENT_COMMENT = re.compile(r"(?m)^( *%)(?! *\[[^\]\n]*\.\.).*")
_DONE = re.compile(r"(?:d|do|don)$|done(?!\w*\s*[=('/\[])", re.IGNORECASE)


class Statement(NamedTuple):
    command: str  # in full; or "@", "boundary", or "" for a definition or loose text
    whole: Span
    rest: Span  # after the command
    ranged: bool = False  # an element of a line that has a range of its own


def statements(text: Span, notes: list[str]) -> Iterator[Statement]:
    arrays, lines = Arrays(notes), _lines(text, notes)
    for line in lines:
        if line.text[0] != "%":
            if _has_subscripts(line):
                ranged = RANGE.search(line.text) is not None
                yield from (_statement(element)._replace(ranged=ranged) for element in arrays.line(line))
            else:
                yield _statement(line)
        elif line.text != "%":
            yield from map(_statement, arrays.block(line, _block(line, lines)))


def _lines(text: Span, notes: list[str]) -> Iterator[Span]:
    """Those before `done`. Of a comment that starts with %, the % stays, since it ends a block."""
    code = text.blanked(r'(?m)^ *(?:"|#(?!include )).*').blanked(r"(?m)(?<=[^\n ]) *#.*")
    code = replace(code, text=_PERCENT_COMMENT.sub(lambda match: match[1].ljust(len(match[0])), code.text))
    rows = zip(text.text.split("\n"), code.text.split("\n"), strict=True)
    swallowed = {n + 1 for n, (row, kept) in enumerate(rows, 1) if row.count("\\") > kept.count("\\")}
    swallowed -= {n + 1 for n, kept in enumerate(code.text.split("\n"), 1) if "\\" in kept}
    for line in code.blanked(r"\\ *\n").find_all(r"\S(?:.*\S)?"):
        if _DONE.match(line.text):
            return
        if line.text[0] == "#":
            raise line.error("#include is not supported. Put the included lines in place of this one.")
        if line.line in swallowed and line.text != "%":
            notes.append(
                f"Line {line.line} is read here, but XPPAUT joins it to the comment above, which has a backslash."
            )
        yield line


def _block(head: Span, lines: Iterator[Span]) -> list[Span]:
    if not RANGE.fullmatch(head.text[1:].strip()):
        raise head.error("A block starts with a range of whole numbers, as in %[1..9].")
    block: list[Span] = []
    for line in lines:
        if line.text == "%":
            return block
        if inner := RANGE.search(line.text):
            raise line.group(inner).error("A block cannot hold another range. End it first, with a line %.")
        block.append(line)
    raise head.error("This block never ends. Add a line % after its last equation.")


def _has_subscripts(line: Span) -> bool:
    """Square brackets mean nothing in a line that is not read."""
    if "[" not in line.text:
        return False
    command = _statement(line).command
    if command == "@":
        return "fold" in line.text.lower()
    return command not in (*_IGNORED, "boundary") and bool(command or "=" in line.text)


def _statement(line: Span) -> Statement:
    if line.text[0] == "@":
        return Statement("@", line, line.part(1))
    if word := _BOUNDARY.match(line.text):
        return Statement("boundary", line, line.part(word.end()))
    if (word := _WORD.match(line.text)) and (command := _command(word[1].lower(), line.text)):
        if command in _REFUSED:
            raise line.error(_REFUSED[command])
        return Statement("table" if command == "tabular" else command, line, line.part(word.end()))
    return Statement("", line, line)


def _command(word: str, line: str) -> str | None:
    for command in (*_DECLARATIONS, *_IGNORED, *_OTHERS, *_REFUSED):
        if command.startswith(word) or (command in _DECLARATIONS and word.startswith(command[:3])):
            # XPPAUT needs two letters of these, so "a model of …" is loose text.
            is_prose = word in ("a", "e", "l", "m", "o", "s", "t") and not re.search("[=%]", line)
            return None if is_prose or (command in _REFUSED and line.isalpha()) else command
    return None

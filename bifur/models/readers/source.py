"""Pieces of a user's text that know where they stand, so that an error can point at its cause."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from bifur.errors import InputError
from bifur.text_files import MAX_BYTES, plain_text

# What word processors make of the primes, dashes and products in a formula
_ASCII = str.maketrans("′’‘´–‐‑·⋅×∙∗÷∕\t", "''''---*****// ")
_SHOWN = 50  # characters on each side of a fault


@dataclass(frozen=True)
class Source:
    name: str  # "" for the equations themselves
    text: str


@dataclass(frozen=True)
class Span:
    """`text` stands at `start` in its source; comments in it may have been overwritten by spaces."""

    source: Source
    start: int
    text: str

    @classmethod
    def whole(cls, text: object, name: str = "") -> "Span":
        if not isinstance(text, str):
            raise InputError(f"{name or 'The equations'} must be text, not {type(text).__name__}.")
        if len(text) > MAX_BYTES:
            raise InputError(f"The equations are longer than the limit of {MAX_BYTES:,} characters.")
        text = plain_text(text).translate(_ASCII)
        return cls(Source(name, text), 0, text)

    def part(self, start: int, end: int | None = None) -> "Span":
        return Span(self.source, self.start + start, self.text[start:end])

    def group(self, match: re.Match[str], group: int | str = 0) -> "Span":
        return self.part(*match.span(group))

    def stripped(self) -> "Span":
        return self.part(len(self.text) - len(self.text.lstrip()), len(self.text.rstrip()))

    def blanked(self, pattern: str) -> "Span":
        """With spaces in place of each match, so that all else keeps its position."""
        return Span(self.source, self.start, re.sub(pattern, lambda match: " " * len(match[0]), self.text))

    def find_all(self, pattern: str) -> Iterator["Span"]:
        return (self.group(match) for match in re.finditer(pattern, self.text))

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    def error(self, message: str) -> InputError:
        """`message` with the line and column of this span, the line itself, and a caret."""
        text = self.source.text
        before = text[text.rfind("\n", 0, self.start) + 1 : self.start]
        after = text[self.start :].partition("\n")[0]
        place = f"{self.source.name}, line" if self.source.name else "Line"
        left = before if len(before) <= _SHOWN else "…" + before[-_SHOWN:]
        right = after if len(after) <= _SHOWN else after[:_SHOWN] + "…"
        shown = "".join(c if c.isprintable() else "?" for c in left + right)
        return InputError(
            f"{place} {self.line}, column {len(before) + 1}: {message}\n    {shown}\n    {' ' * len(left)}^"
        )

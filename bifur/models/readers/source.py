"""Pieces of a user's text that know where they stand, so that an error can point at its cause."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from bifur.errors import InputError
from bifur.text_files import MAX_BYTES, plain_text

# What word processors make of the primes, dashes and products in a formula
_ASCII = str.maketrans("′’‘´–‐‑·⋅×∙∗÷∕\t", "''''---*****// ")
_SHOWN = 50  # characters on each side of a fault


@dataclass(frozen=True)
class Source:
    name: str  # "" for the equations themselves
    text: str

    @cached_property
    def line_ends(self) -> list[int]:
        return [match.start() for match in re.finditer("\n", self.text)]


@dataclass(frozen=True)
class Span:
    """`text` stands at `start` in its source; comments in it may have been overwritten by spaces."""

    source: Source
    start: int
    text: str
    places: tuple[int, ...] = ()  # of each character in the source, if `replaced` has moved them

    @classmethod
    def whole(cls, text: object, name: str = "") -> "Span":
        if not isinstance(text, str):
            raise InputError(f"{name or 'The equations'} must be text, not {type(text).__name__}.")
        if len(text) > MAX_BYTES:
            raise InputError(f"The equations are longer than the limit of {MAX_BYTES:,} characters.")
        text = plain_text(text).translate(_ASCII)
        return cls(Source(name, text), 0, text)

    def part(self, start: int, end: int | None = None) -> "Span":
        if not self.places:
            return Span(self.source, self.start + start, self.text[start:end])
        place = self.places[start] if start < len(self.places) else self.places[-1] + 1
        return Span(self.source, place, self.text[start:end], self.places[start:end])

    def group(self, match: re.Match[str], group: int | str = 0) -> "Span":
        return self.part(*match.span(group))

    def stripped(self) -> "Span":
        return self.part(len(self.text) - len(self.text.lstrip()), len(self.text.rstrip()))

    def blanked(self, pattern: str) -> "Span":
        """With spaces in place of each match, so that all else keeps its position."""
        return replace(self, text=re.sub(pattern, lambda match: " " * len(match[0]), self.text))

    def replaced(self, pattern: re.Pattern[str], new: Callable[[re.Match[str]], str]) -> "Span":
        """With new text for each match, which an error shows at the start of what it replaced."""
        old = self.places or range(self.start, self.start + len(self.text))
        pieces, places, done = [], list[int](), 0
        for match in pattern.finditer(self.text):
            pieces += [self.text[done : match.start()], text := new(match)]
            places += [*old[done : match.start()], *[old[match.start()]] * len(text)]
            done = match.end()
        return Span(self.source, self.start, "".join(pieces) + self.text[done:], (*places, *old[done:]))

    def find_all(self, pattern: str) -> Iterator["Span"]:
        return (self.group(match) for match in re.finditer(pattern, self.text))

    @property
    def line(self) -> int:
        return bisect_left(self.source.line_ends, self.start) + 1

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

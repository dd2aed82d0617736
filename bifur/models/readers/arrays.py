"""XPPAUT's arrays, which are text: a line with [1..3] stands for three lines, with a number for each [j…]."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import partial

from bifur.models.readers.source import Span
from bifur.text_files import MAX_BYTES

_WHOLE = "[0-9]{1,9}"
RANGE = re.compile(rf"\[ *([+-]?{_WHOLE}) *\.\. *([+-]?{_WHOLE}) *\]")
_BRACKETS = re.compile(r"\[([^\[\]]*)\](?!\s*\{)|\[(?![^\[\]]*\])")  # int[…]{…} is an integral
_ARITHMETIC = re.compile(rf"[+-]?(?:j|{_WHOLE})(?:[-+*](?:j|{_WHOLE})){{0,8}}")
_XPPAUT_READS = re.compile(r" *[+-]?[0-9]+ *|j *(?:[-+*] *[0-9]+ *)?")
_POWER = re.compile(r" *(?:\^|\*\*)")


class Arrays:
    """Writes out the arrays of one file, which share a limit."""

    def __init__(self, notes: list[str]) -> None:
        self._notes = notes
        self._characters = 0

    def line(self, line: Span) -> Iterator[Span]:
        """The lines that this one stands for."""
        ranges = list(RANGE.finditer(line.text))
        if not ranges:
            return iter([self._element(line, None)])
        for other in ranges[1:]:
            if other.groups() != ranges[0].groups():
                raise line.group(other).error("A line can have only one range. Give this one its own line.")
        if len(ranges) > 1:
            self._notes.append(
                f"Line {line.line} repeats its range, which XPPAUT misreads. Here the later ones mean [j]."
            )
        return self.block(line.group(ranges[0]), [line])

    def block(self, head: Span, lines: Sequence[Span]) -> Iterator[Span]:
        """All the lines, for each j in turn of the range in `head`."""
        first, last = map(int, RANGE.findall(head.text)[0])
        self._characters += (abs(last - first) + 1) * sum(len(line.text) for line in lines)
        if self._characters > MAX_BYTES:
            raise head.error(f"Written out, the arrays pass the limit of {MAX_BYTES:,} characters.")
        step = 1 if first <= last else -1
        for j in range(first, last + step, step) if lines else ():
            yield from (self._element(line, j) for line in lines)

    def _element(self, line: Span, j: int | None) -> Span:
        return line.replaced(_BRACKETS, partial(self._subscript, line, j)) if "[" in line.text else line

    def _subscript(self, line: Span, j: int | None, match: re.Match[str]) -> str:
        place = line.group(match)
        if match[1] is None:
            raise place.error("This square bracket is never closed.")
        is_range = RANGE.fullmatch(match[0])
        text = "j" if is_range else match[1].replace(" ", "").lower()
        if not _ARITHMETIC.fullmatch(text):
            raise place.error(
                "Square brackets hold a range of whole numbers, as in [1..9], or a subscript such as [j], "
                "[j-1] or [j*2]. Only round brackets group a formula."
            )
        if j is None and "j" in text:
            raise place.error("j has no range here. Give the line one, as in x[1..9]'=-x[j].")
        value = sum(
            (-1 if sign == "-" else 1) * math.prod(j or 0 if f == "j" else int(f) for f in term.split("*"))
            for sign, term in re.findall("([+-]?)([^+-]+)", text)
        )
        if value < 0 and re.match(r"\w", line.text[match.start() - 1 : match.start()]):
            raise place.error(f"This subscript is {value}, and a name cannot have a negative one.")
        if not is_range and not _XPPAUT_READS.fullmatch(match[1]):
            self._notes.append(f"Line {place.line} has {match[0]}, which is computed here but not by XPPAUT.")
        if value < 0 and _POWER.match(line.text, match.end()):
            self._notes.append(
                f"On line {place.line}, the sign of {match[0]} stays outside the power, as in XPPAUT. "
                f"Write ({match[0]}) if that is not meant."
            )
        return str(value)

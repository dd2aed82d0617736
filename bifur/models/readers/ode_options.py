"""The settings on the @ lines of an .ode file that count here: angles, the start time, the duration, and maps."""

import math
import re

from bifur.errors import InputError
from bifur.models.model import Model
from bifur.models.names import TIME, match_name
from bifur.models.readers.formulas import parse_number
from bifur.models.readers.source import Span

_SETTING = re.compile(r"\b(fold|tor_per|t0)(\s*=\s*)((?:[^\s,]|(?<=\d),(?=\d))*)", re.IGNORECASE)


class Options:
    def __init__(self) -> None:
        self._folded: list[str] = []
        self._numbers: dict[str, Span] = {}
        self._notes: list[str] = []
        self._total = 0.0

    def read(self, line: Span) -> None:
        if found := re.search(r"\bmeth\w*\s*=\s*d", line.text, re.IGNORECASE):
            raise line.group(found).error(
                "The discrete method makes these equations a map, and maps are not supported."
            )
        if found := re.search(r"\btotal\s*=\s*([^\s,]+)", line.text, re.IGNORECASE):
            self._total = max(parse_number(line.group(found, 1)) or 0.0, 0.0)
        for match in _SETTING.finditer(line.text):
            if match[2] != "=":
                self._notes.append(
                    f"{match[1]} on line {line.line} is read here, but XPPAUT misses it for the space beside =."
                )
            if match[1].lower() == "fold":
                self._folded.append(match[3])
            else:
                self._numbers[match[1].lower()] = line.group(match, 3)

    def applied(self, model: Model) -> Model:
        """`model`, which is new, with these settings and the notes on them."""
        if TIME in model.parameters:
            model = model.with_parameters(**{TIME: self._number("t0", 0.0)})
        turn = self._number("tor_per", math.tau) if self._folded else math.tau
        for name in dict.fromkeys(self._folded):
            if (state := match_name(name, model.states, ignore_case=True)) is None:
                self._notes.append(f"fold={name} names no state, and is skipped.")
                continue
            try:
                model = model._with_angles({state: turn})
            except InputError:
                self._notes.append(
                    f"The file makes {state} an angle, but the rates do not repeat when it grows by {turn:.6g}. "
                    "It is treated as a real number."
                )
        model.notes, model._duration = (*model.notes, *dict.fromkeys(self._notes)), self._total
        return model

    def _number(self, name: str, default: float) -> float:
        if name not in self._numbers:
            return default
        if (value := parse_number(given := self._numbers[name])) is None:
            self._notes.append(f"{name}={given.text} is no plain number, so {name} stays {default:.6g}.")
        return default if value is None else value

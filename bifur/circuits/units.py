"""The units in which people see a circuit's numbers. Stored numbers keep the model's own unit of time."""

from collections.abc import Collection
from typing import NamedTuple

HERTZ = {"ms": 1000.0, "s": 1.0}  # one event in each unit of time


class Units(NamedTuple):
    """`time` is None if the model has no unit. `rates` are the observables that count events."""

    time: str | None = None
    rates: Collection[str] = ()

    @property
    def hertz(self) -> float:
        return HERTZ.get(self.time or "", 1.0)

    def factor(self, observable: str) -> float:
        """From the stored number to the one shown."""
        return self.hertz if observable in self.rates else 1.0

    def unit(self, observable: str) -> str:
        """Also of "period", "time" and "frequency"."""
        if not self.time:
            return ""
        if observable == "frequency" or observable in self.rates:
            return "Hz"
        return self.time if observable in ("period", "time") else ""

    def label(self, text: str, observable: str) -> str:
        """`text` with the unit of the observable in brackets."""
        return f"{text} ({unit})" if (unit := self.unit(observable)) else text


NO_UNITS = Units()

"""Lasting motion that simulation finds, and that lies on no branch."""

from dataclasses import dataclass, field
from typing import Any

from bifur.results.state import EqualByValue

ATTRACTOR_KINDS = ("chaotic", "quasiperiodic", "unbounded", "undetermined")


@dataclass(frozen=True, eq=False)
class Attractor(EqualByValue):
    """The lasting motion at one place in the diagram.

    Attributes:
        kind: one of `ATTRACTOR_KINDS`.
        parameters: the values of the varied parameters.
        min, max: observable → its extreme in the motion; if that is unbounded, as far as it was followed.
        lyapunov: the largest Lyapunov exponent of chaotic or quasiperiodic motion.
    """

    kind: str
    parameters: dict[str, float]
    min: dict[str, float] = field(repr=False)
    max: dict[str, float] = field(repr=False)
    lyapunov: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        exponent = {} if self.lyapunov is None else {"lyapunov": self.lyapunov}
        return {
            "kind": self.kind,
            "parameters": self.parameters,
            **exponent,
            "min": self.min,
            "max": self.max,
        }

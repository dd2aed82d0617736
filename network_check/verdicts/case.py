"""All that the verdicts on one diagram rest on, and the phrases that they share."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bifur.results.cells import cell_text
from bifur.results.comparison import counterparts
from bifur.results.point import SpecialPoint
from network_check.prediction import Prediction, Stretch
from network_check.results import Comparison, Sweep, Verdict
from network_check.verdicts.margins import main_cause

ARTEFACT_RULE = (
    "What the exact mean field lacks is refuted, if that diagram is complete and has converged: it is the "
    "limit of large networks, and a finite one near by may do something similar for another reason."
)
CHANGES = {
    "onset": "starts to oscillate",
    "offset": "stops oscillating",
    "rise": "jumps to a higher rate",
    "fall": "drops to a lower rate",
}


@dataclass(frozen=True)
class Case:
    """`shortfall` is the cause of a difference between the two predictions: "truncation" or "model"."""

    claims: Prediction
    exact: Prediction | None
    sweeps: list[Sweep]
    shortfall: str

    @property
    def name(self) -> str:
        return self.claims.name

    @property
    def width(self) -> float:
        return self.claims.high - self.claims.low

    @property
    def mains(self) -> list[Sweep]:
        return [sweep for sweep in self.sweeps if sweep.role == "main"]

    @property
    def wired(self) -> bool:
        return any(sweep.role == "control" for sweep in self.sweeps)

    @property
    def fault(self) -> str:
        return "an artefact of the truncation" if self.shortfall == "truncation" else "a fault of the model"

    def roles(self, track: int) -> dict[str, Sweep]:
        return {sweep.role: sweep for sweep in self.sweeps if sweep.track == track}

    def twin(self, point: SpecialPoint) -> SpecialPoint | None:
        """The exact mean field's version of a point of the diagram."""
        return self._twins.get(id(point))

    @cached_property
    def _twins(self) -> dict[int, SpecialPoint]:
        if self.exact is None:
            return {}
        ours, theirs = self.claims.diagram, self.exact.diagram
        return {id(ours.points[i]): theirs.points[j] for i, j in counterparts(ours, theirs).items()}

    def exact_version(self, stretch: Stretch, value: float) -> Stretch | None:
        return self.exact.counterpart(stretch, value, self.claims) if self.exact else None

    def exact_lacks(self, stretch: Stretch, value: float) -> bool:
        """Whether the exact mean field surely has no such state, or has it with the other stability."""
        version = self.exact_version(stretch, value)
        return version.stable != stretch.stable if version else bool(self.exact and self.exact.whole())

    def span(self, low: float, high: float) -> str:
        low, high = max(low, self.claims.low), min(high, self.claims.high)
        if low == high:
            return f"at {self.name} = {number(low)}"
        return f"for {self.name} from {' to '.join(distinct(low, high))}"

    def extent(self, values: list[float]) -> str:
        if len(values) == 1:
            return f"{self.name} = {number(values[0])}"
        return f"{len(values)} values {self.span(min(values), max(values))}"

    def attribution(self, comparison: Comparison) -> str:
        """Why a refuted prediction is off."""
        exact = f"the exact mean field gives {number(comparison.exact)}"
        control = number(comparison.exact - comparison.split.get("unexplained", math.nan))
        too = ""
        if abs(comparison.exact - comparison.measured) > comparison.uncertainty:
            too = f", which is off too{poisson_clause(comparison)}"
        return {
            "truncation": f"The cause is truncation error: {exact}{too}.",
            "model": f"The model is at fault: for this population {exact}{too}.",
            "Poisson assumption": "The cause is the assumption of Poisson input: the unwired control, which "
            f"has such input, gives {control} in the limit, and {exact}.",
            "unexplained": "The exact mean field has no number to explain it by."
            if math.isnan(comparison.exact)
            else f"The cause is not known: {exact}, and finite size and time step do not make up the rest.",
        }[main_cause(comparison)]


def poisson_clause(comparison: Comparison) -> str:
    """Words for an exact mean field that is off, if the control accounts for most of that."""
    poisson, rest = (abs(comparison.split.get(cause, 0)) for cause in ("Poisson assumption", "unexplained"))
    return " because it assumes Poisson input" if poisson > rest else ""


def number(value: float) -> str:
    return cell_text(float(value), 4)


def distinct(low: float, high: float) -> tuple[str, str]:
    """With as many digits as it takes to tell them apart."""
    digits = next((n for n in range(4, 12) if abs(high - low) > 10.0 ** (2 - n) * abs(high)), 4)
    return cell_text(float(low), digits), cell_text(float(high), digits)


def measured(comparison: Comparison) -> str:
    """With two digits of the margin, so that a reader can check the verdict."""
    value, margin = comparison.measured, comparison.uncertainty
    if not 0 < margin < math.inf:
        return number(value)
    places = 1 - math.floor(math.log10(margin))
    return f"{cell_text(round(value, places), 12)} ± {cell_text(round(margin, places))}"


def verdict_on(comparison: Comparison, verdict: str, **words: Any) -> Verdict:
    """A refuted one gets its cause from the split, unless one is given."""
    cause: dict[str, Any] = {"cause": main_cause(comparison)} if verdict == "refuted" else {}
    return Verdict(**vars(comparison), verdict=verdict, **(cause | words))

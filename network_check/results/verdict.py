"""A claim of a diagram, and what the network says to it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

from bifur.results.state import EqualByValue

VERDICTS = ("confirmed", "refuted", "inconclusive")
NUMBERS = ("value", "predicted", "exact", "measured", "uncertainty", "limit", "margin", "tolerance")

# The parts of predicted − measured → what each is.
CAUSES = {
    "truncation": "the diagram less the exact mean field",
    "model": "the diagram less the exact mean field, for a model that is no reduction of this population",
    "finite size": "an infinite network less the one simulated",
    "time step": "a vanishing time step less the one used",
    "Poisson assumption": "the unwired control less the wired network, both infinite",
    "shared adaptation": "the control whose neurons share one adaptation less the network where each has its own",
    "unexplained": "the rest; it should vanish within its error",
}
ASSUMED = ("Poisson assumption", "shared adaptation")  # the causes that a control network isolates


@dataclass(frozen=True, eq=False)
class Comparison(EqualByValue):
    """A predicted number beside the measured one.

    Attributes:
        value: of the varied parameter, where they are compared; NaN if the number is itself such a value.
        predicted, exact, measured: in the diagram, the exact mean field and the main network. What steered networks
            measure is extrapolated already.
        uncertainty: the whole margin about `measured`: statistics, finite size and time step.
        limit, margin: the number in an infinite network with a vanishing time step, and the half-width of its 99%
            interval. A bracket has no level, and these are then `measured` and `uncertainty`.
        tolerance: a claim is confirmed if that interval lies within this of the prediction, and refuted if none
            of it does.
        split: predicted − measured as a sum over keys of `CAUSES`. A part that is not known is left out.
        split_error: the standard error of each part.
    """

    value: float = math.nan
    predicted: float = math.nan
    exact: float = math.nan
    measured: float = math.nan
    uncertainty: float = math.nan
    split: dict[str, float] = field(default_factory=dict)
    split_error: dict[str, float] = field(default_factory=dict)
    limit: float = math.nan
    margin: float = math.nan
    tolerance: float = math.nan

    def __post_init__(self) -> None:
        if math.isnan(self.limit):
            object.__setattr__(self, "limit", self.measured)
            object.__setattr__(self, "margin", self.uncertainty)

    def scaled(self, factor: float) -> Self:
        """In another unit."""
        numbers: dict[str, Any] = {n: factor * getattr(self, n) for n in NUMBERS[1:]}
        numbers |= {
            n: {cause: factor * x for cause, x in getattr(self, n).items()} for n in ("split", "split_error")
        }
        return replace(self, **numbers)


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict(Comparison):
    """One claim. Its numbers are those of `Comparison`; for a whole branch, at its worst or typical value.

    Attributes:
        claim: a sentence.
        verdict: one of `VERDICTS`.
        subject: "point", "criticality", "frequency", "loop", "branch" (a stable stretch), "state" (a stable state at a
            value of `at`), "assumption" (of the mean field) or "unstable branch".
        quantity: what the numbers are: a key such as "mean_r", "std_v_E" or "period", the varied parameter's
            name, "loop width", "starting r", or "" if there are none.
        reason: why, in plain sentences.
        rule: how claims of this kind are decided. Many verdicts share one rule.
        cause: of a refutation, the key of `CAUSES` with the largest share; otherwise "".
        comparisons: for a whole branch, one at each sweep value or steered state that could be judged.
        basis: "network", or "mean field" if the verdict rests on the exact mean field.
        group: the point, loop or branch that the claim is about. Like `basis`, it is "" in a file of format version 1.
        holds: for an average along a branch, the ends of the longest part on which it is within the tolerance, if any.
    """

    claim: str
    verdict: str
    subject: str
    quantity: str = ""
    reason: str
    rule: str
    cause: str = ""
    comparisons: tuple[Comparison, ...] = field(default=(), repr=False)
    basis: str = ""
    group: str = ""
    holds: tuple[float, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it. A number that does not exist is None."""
        words = ("claim", "verdict", "subject", "quantity", "reason", "rule", "cause", "basis", "group")
        return (
            {name: getattr(self, name) for name in words}
            | {name: x if math.isfinite(x := getattr(self, name)) else None for name in NUMBERS}
            | {
                "split": dict(self.split),
                "split_error": dict(self.split_error),
                "holds": list(self.holds) or None,
            }
        )

    def __str__(self) -> str:
        return f"{self.verdict.capitalize()}: {self.claim} {self.reason}"

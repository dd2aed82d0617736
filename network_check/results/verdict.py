"""A claim of a diagram, and what the network says to it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

from bifur.results.state import EqualByValue

VERDICTS = ("confirmed", "refuted", "inconclusive")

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
        predicted, exact, measured: in the diagram, the exact mean field and the main network.
        uncertainty: the whole margin about `measured`: statistics, finite size and time step. A prediction
            further off than this is refuted.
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

    def scaled(self, factor: float) -> Self:
        """In another unit."""
        numbers: dict[str, Any] = {
            n: factor * getattr(self, n) for n in ("predicted", "exact", "measured", "uncertainty")
        }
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
        subject: "point", "criticality", "loop", "branch" (a stable stretch), "state" (a stable state at a
            value of `at`), "assumption" (of the mean field) or "unstable branch".
        quantity: what the numbers are: a key such as "mean_r", "std_v_E" or "period", the varied parameter's
            name, "loop width", "starting r", or "" if there are none.
        reason: why, in plain sentences.
        rule: how claims of this kind are decided. Many verdicts share one rule.
        cause: of a refutation, the key of `CAUSES` with the largest share; otherwise "".
        comparisons: for a whole branch, one at each sweep value that could be judged.
    """

    claim: str
    verdict: str
    subject: str
    quantity: str = ""
    reason: str
    rule: str
    cause: str = ""
    comparisons: tuple[Comparison, ...] = field(default=(), repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it. A number that does not exist is None."""
        words = ("claim", "verdict", "subject", "quantity", "reason", "rule", "cause")
        numbers = ("value", "predicted", "exact", "measured", "uncertainty")
        return (
            {name: getattr(self, name) for name in words}
            | {name: x if math.isfinite(x := getattr(self, name)) else None for name in numbers}
            | {"split": dict(self.split), "split_error": dict(self.split_error)}
        )

    def __str__(self) -> str:
        return f"{self.verdict.capitalize()}: {self.claim} {self.reason}"

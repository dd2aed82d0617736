"""A decision on a claim, and the grounds on which each kind of claim can be decided."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

from network_check.results import Comparison
from network_check.verdicts import findings

Finding = TypeVar("Finding")
Grounds = TypeVar("Grounds", bound=str)


@dataclass(frozen=True)
class Decision(Generic[Finding, Grounds]):
    """A verdict before it has words.

    Attributes:
        grounds: which case of the rule applied. Each has its own reason in `wording`.
        numbers: those that the verdict shows.
        cause: of a discrepancy, a key of `CAUSES`.
        comparisons: all that were judged, if `numbers` is one of many.
        facts: what else the rule worked out and the reason should say.
        basis: "mean field" if it would not stand without the exact one.
    """

    finding: Finding
    verdict: Literal["confirmed", "refuted", "inconclusive"]
    grounds: Grounds
    numbers: Comparison = field(default_factory=Comparison)
    cause: str = ""
    comparisons: tuple[Comparison, ...] = ()
    facts: Mapping[str, Any] = field(default_factory=dict)
    basis: Literal["network", "mean field"] = "network"


# Why what was seen does not carry a claim about a whole interval. `facts["values"]` holds the values meant.
Gap = Literal["contrary", "few values"]

PointDecision = Decision[
    findings.PointFinding,
    Literal[
        "agrees",
        "off",
        "imprecise",
        "early",
        "too small",
        "crossing",
        "no crossing",
        "artefact",
        "network only",
        "far outside",
        "unstable",
        "no jump",
        "unseen",
    ],
]
CriticalityDecision = Decision[
    findings.CriticalityFinding,
    Literal[
        "agrees",
        "fitted",
        "exact differs",
        "wide loop",
        "narrow loop",
        "other loop",
        "unclear",
        "unseen",
        "unplaced",
        "degenerate",
    ],
]
LoopDecision = Decision[
    findings.LoopFinding,
    Literal["agrees", "end refuted", "absent", "unseen", "end doubtful", "off", "imprecise", Gap],
]
StabilityDecision = Decision[
    findings.BranchFinding,
    Literal["rings", "artefact", "partly absent", "unseen", "too short", "unmeasured", Gap],
]
AverageDecision = Decision[
    findings.AverageFinding,
    Literal[
        "agrees", "off", "unmeasured", "imprecise", "mostly imprecise", "partly absent", "too small", Gap
    ],
]
AssumptionDecision = Decision[findings.AssumptionFinding, Literal["agrees", "off", "unmeasured", Gap]]
UnstableDecision = Decision[
    findings.UnstableFinding,
    Literal["agrees", "off", "absent", "imprecise", "artefact", "untried", "no bracket", "too small"],
]
FrequencyDecision = Decision[findings.PointFinding, Literal["agrees", "off", "imprecise"]]
HeldDecision = Decision[
    findings.HeldFinding, Literal["agrees", "end refuted", "stayed", "unreleased", "unheld", "few values"]
]

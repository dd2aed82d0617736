"""What a validation measured and concluded. Plain data: NaN stands for a number that does not exist."""

from network_check.results.evidence import Basin, Bracket, Edge, Portrait, Sweep, Transition
from network_check.results.steering import GrowthRate, MeasuredPoint, SteeredState
from network_check.results.validation import Settings, Validation
from network_check.results.verdict import Comparison, Verdict

__all__ = [
    "Basin",
    "Bracket",
    "Comparison",
    "Edge",
    "GrowthRate",
    "MeasuredPoint",
    "Portrait",
    "Settings",
    "SteeredState",
    "Sweep",
    "Transition",
    "Validation",
    "Verdict",
]

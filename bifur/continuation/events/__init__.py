"""Finds the special points within one step.

On a branch the test functions are all the growth rates, sorted. So each change in the number of unstable
directions is a zero of one of them, and a neutral saddle is a zero of none.
"""

from bifur.continuation.events.detectors import (
    ON_BRANCHES,
    ON_CURVES,
    Detector,
    check,
    events_in,
    stands_still,
)
from bifur.continuation.events.step import Step

__all__ = ["ON_BRANCHES", "ON_CURVES", "Detector", "Step", "check", "events_in", "stands_still"]

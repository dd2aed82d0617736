"""Warnings about what the networks did that no verdict speaks of."""

from collections.abc import Iterable, Iterator

from bifur.results.summary import counted
from network_check.results import Transition
from network_check.verdicts.findings import Scope
from network_check.verdicts.wording.phrases import CHANGES, distinct


def word_doubts(scope: Scope, unsettled: int, strays: Iterable[tuple[str, Transition]]) -> Iterator[str]:
    """`strays` are the transitions that match no point, each with its sweep's direction."""
    if unsettled:
        yield f"The network had not settled at {counted(unsettled, 'sweep value')}; those are not judged."
    for direction, transition in strays:
        low, high = distinct(transition.low, transition.high)
        yield (
            f"Swept {direction}, the network {CHANGES[transition.change]} between {scope.name} = {low} "
            f"and {high}, where the diagram has no point to match."
        )

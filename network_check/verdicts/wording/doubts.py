"""Warnings about what the networks did that no verdict speaks of."""

from collections.abc import Iterable, Iterator, Sequence

from bifur.results.summary import counted
from network_check.results import Transition
from network_check.results.steering import Obstacle
from network_check.verdicts.findings import Scope
from network_check.verdicts.wording.phrases import CHANGES, PLURAL, distinct, span, too_small


def word_doubts(scope: Scope, unsettled: int, strays: Iterable[tuple[str, Transition]]) -> Iterator[str]:
    """`strays` are the transitions that match no point, each with its sweep's direction."""
    if scope.needed:
        yield too_small(scope)
    if unsettled:
        yield f"The network had not settled at {counted(unsettled, 'sweep value')}; those are not judged."
    for direction, transition in strays:
        low, high = distinct(transition.low, transition.high)
        yield (
            f"Swept {direction}, the network {CHANGES[transition.change]} between {scope.name} = {low} "
            f"and {high}, where the diagram has no point to match."
        )


def word_obstacles(scope: Scope, obstacles: Sequence[Obstacle]) -> Iterator[str]:
    """The states that could not be held, together where the reason is the same. A point's verdict has its own."""
    for kind, reason in dict.fromkeys((o.kind, o.reason) for o in obstacles if o.kind in PLURAL):
        values = [o.value for o in obstacles if (o.kind, o.reason) == (kind, reason)]
        states = f"{len(values)} {PLURAL[kind]}" if len(values) > 1 else f"the {kind}"
        yield f"No network could be held on {states} {span(scope, min(values), max(values), clipped=False)}: {reason}."

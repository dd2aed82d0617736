"""Takes each claim of a diagram in one parameter from evidence through a decision to words."""

from collections.abc import Iterator, Mapping

from bifur.circuits.description import Description
from network_check.prediction import Stretch
from network_check.results import Basin, Edge, Verdict
from network_check.verdicts.decision import PointDecision
from network_check.verdicts.decisions.assumptions import decide_assumptions
from network_check.verdicts.decisions.basins import decide_unstable, is_artefact
from network_check.verdicts.decisions.branches import decide_average, decide_held, decide_stability
from network_check.verdicts.decisions.criticality import decide_criticality
from network_check.verdicts.decisions.loops import decide_loop
from network_check.verdicts.decisions.points import decide_frequency, decide_point
from network_check.verdicts.evidence.assumptions import assumption_finding
from network_check.verdicts.evidence.basins import unstable_finding
from network_check.verdicts.evidence.branches import stable_findings
from network_check.verdicts.evidence.case import Case
from network_check.verdicts.evidence.exits import edge_of, find_exits, stray_transitions
from network_check.verdicts.evidence.held import held_findings
from network_check.verdicts.evidence.loops import criticality_finding, loop_finding
from network_check.verdicts.evidence.points import point_finding
from network_check.verdicts.wording.assumptions import word_assumptions
from network_check.verdicts.wording.basins import word_unstable
from network_check.verdicts.wording.branches import branch_name, word_average, word_held, word_stability
from network_check.verdicts.wording.doubts import word_doubts, word_obstacles
from network_check.verdicts.wording.loops import word_criticality, word_loop
from network_check.verdicts.wording.points import word_frequency, word_point


def judge(
    case: Case, population: Description, unstable: Mapping[Stretch, Basin | str]
) -> tuple[list[Verdict], list[Edge]]:
    """`unstable` holds the experiment on the basins round each unstable stretch, or the reason why there is none."""
    scope, exits = case.scope, find_exits(case)
    verdicts, points = list[Verdict](), list[PointDecision]()
    for point in sorted(case.claims.diagram.points, key=lambda point: point.parameters[case.name]):
        points.append(decide_point(scope, point_finding(case, point, exits)))
        verdicts.append(word_point(scope, points[-1]))
        if point.criticality and not points[-1].finding.artefact:
            decision = decide_criticality(scope, criticality_finding(case, point, exits), points[-1])
            verdicts.append(word_criticality(scope, decision, points[-1]))
        if points[-1].finding.period:
            verdicts.append(word_frequency(scope, decide_frequency(scope, points[-1].finding)))
    for low, high in case.claims.diagram.bistable:
        verdicts.append(word_loop(scope, decide_loop(scope, loop_finding(case, low, high), points)))
    verdicts += _on_stable_states(case, population, points)
    for stretch, basin in unstable.items():
        verdicts += _on_unstable_states(case, population, points, stretch, basin)
    return verdicts, [edge_of(case, way) for way in exits if way.changes]


def needs_network(case: Case, unstable: Stretch) -> bool:
    """False if the exact mean field alone decides."""
    return not is_artefact(unstable_finding(case, unstable, ""))


def doubts(case: Case, edges: list[Edge]) -> Iterator[str]:
    """What the networks did that no verdict speaks of."""
    unsettled = sum(int((~sweep.settled).sum()) for sweep in case.mains)
    yield from word_doubts(case.scope, unsettled, stray_transitions(case, edges))
    yield from word_obstacles(case.scope, case.steering.obstacles)


def _on_unstable_states(
    case: Case, population: Description, points: list[PointDecision], stretch: Stretch, basin: Basin | str
) -> Iterator[Verdict]:
    scope, (held, quantities) = case.scope, held_findings(case, population, stretch)
    unsteered = decide_unstable(scope, unstable_finding(case, stretch, basin))
    steered = unsteered.grounds != "artefact" and bool(held.state.visited or held.obstacles)
    if steered:
        yield word_held(scope, decide_held(scope, held, points))
        yield from (word_average(scope, decide_average(scope, finding, points)) for finding in quantities)
    if not steered or unsteered.grounds != "untried":
        yield word_unstable(scope, unsteered, branch_name(scope, held.state))


def _on_stable_states(case: Case, population: Description, points: list[PointDecision]) -> Iterator[Verdict]:
    scope, found = case.scope, stable_findings(case, population)
    for state, quantities in found:
        ringing = next((q for q in quantities if (state.kind, q.quantity) == ("equilibrium", "std_v")), None)
        stability = decide_stability(scope, state, ringing.averages if ringing else (), points)
        # A state that is missing is said to be so first; ringing takes the place of std v.
        missing = stability is not None and (stability.verdict == "refuted" or not state.visited)
        if stability and missing:
            yield word_stability(scope, stability)
        for finding in quantities if state.visited else ():
            if finding is not ringing:
                yield word_average(scope, decide_average(scope, finding, points))
            elif stability and not missing:
                yield word_stability(scope, stability)
    if case.assumed:
        branches = [q for state, quantities in found if state.value is None for q in quantities]
        yield word_assumptions(scope, decide_assumptions(assumption_finding(case, branches)))

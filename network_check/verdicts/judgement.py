"""Gathers the verdicts on a diagram in one parameter."""

from collections.abc import Mapping

from bifur.circuits.population import QIFPopulation
from network_check.prediction import Stretch
from network_check.results import Basin, Edge, Verdict
from network_check.verdicts.basins import unstable_verdict
from network_check.verdicts.branches import branch_verdicts
from network_check.verdicts.case import Case
from network_check.verdicts.loops import criticality_verdict, loop_verdict
from network_check.verdicts.points import edge_of, find_exits, point_verdict


def judge(
    case: Case, population: QIFPopulation, unstable: Mapping[Stretch, Basin | str]
) -> tuple[list[Verdict], list[Edge]]:
    exits, verdicts, located = find_exits(case), [], []
    for point in sorted(case.claims.diagram.points, key=lambda point: point.parameters[case.name]):
        located.append(point_verdict(case, point, exits))
        verdicts.append(located[-1])
        if point.criticality and not point.artefact:
            verdicts.append(criticality_verdict(case, point, exits, located[-1]))
    verdicts += [loop_verdict(case, low, high, located) for low, high in case.claims.diagram.bistable]
    verdicts += branch_verdicts(case, population)
    verdicts += [unstable_verdict(case, stretch, evidence) for stretch, evidence in unstable.items()]
    return verdicts, [edge_of(case, way) for way in exits if way.changes]

"""Diagrams of random systems agree with SciPy. scripts/random_diagrams.py makes the long run of the same checks."""

from dataclasses import replace

import pytest
from random_systems.checks import diagram_for, examine
from random_systems.families import FAMILIES, fitzhugh_nagumo
from random_systems.marks import first_seeds

from bifur.analysis.wording import notice

PLAIN = FAMILIES.index(fitzhugh_nagumo)  # the seed of a diagram to spoil


@first_seeds(1)
def test_no_crash_and_no_silent_disagreement(seed):
    outcome = examine(seed)
    assert [d for d in outcome.disagreements if d.verdict != "warned"] == []
    assert outcome.counts["compared: values"] > 0


def without_cycles(diagram):
    return replace(diagram, branches=tuple(b for b in diagram.branches if b.kind != "cycle"))


def without_equilibria(diagram):
    return replace(diagram, branches=tuple(b for b in diagram.branches if b.kind == "cycle"))


def without_points(diagram):
    return replace(diagram, branches=tuple(replace(b, points=()) for b in diagram.branches))


def doubled(diagram):
    return replace(diagram, branches=diagram.branches * 2)


def with_cycles_unfollowed(diagram):
    hopf_points = [point for point in diagram.points if point.kind == "hopf"]
    warnings = tuple(notice("no_start", point=point, cause="none") for point in hopf_points)
    return replace(without_cycles(diagram), warnings=warnings)


def with_a_fault(diagram):
    return replace(diagram, warnings=(notice("fault", task="testing", cause="none"),))


def of_another_system(_):
    return diagram_for(PLAIN + len(FAMILIES))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "verdict", "words"),
    [
        (without_cycles, "silent", "is missing"),
        (without_equilibria, "silent", "is missing"),
        (without_points, "silent", "at no listed point"),
        (doubled, "silent", "listed twice"),
        (of_another_system, "silent", "is no solution"),
        (with_cycles_unfollowed, "warned", "joined to the hopf"),
        (with_a_fault, "crash", "a fault of its own"),
    ],
)
def test_the_checks_notice_a_spoilt_diagram(spoil, verdict, words):
    found = examine(PLAIN, lambda seed: spoil(diagram_for(seed))).disagreements
    assert verdict in {d.verdict for d in found if words in d.words}

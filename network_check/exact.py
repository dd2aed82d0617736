"""The exact mean field that a diagram is held against, and which of the diagram's points it lacks."""

from dataclasses import replace
from functools import partial

import bifur
from bifur.circuits.population import QIFPopulation
from bifur.mean_fields.truncation import artefact_marks, is_exact
from bifur.progress import Progress, silent
from bifur.results.comparison import with_points
from bifur.results.diagram import Diagram


def marked(diagram: Diagram, marks: list[bool | None]) -> Diagram:
    """With the `artefact` of each point replaced."""
    points = [replace(point, artefact=mark) for point, mark in zip(diagram.points, marks, strict=True)]
    return with_points(diagram, points)


def unmarked(diagram: Diagram) -> Diagram:
    return marked(diagram, [None] * len(diagram.points))


def against_own(diagram: Diagram, progress: Progress = silent) -> tuple[Diagram, Diagram]:
    """A mean field of the simulated population, with its artefacts marked, and the exact diagram."""
    if not diagram.compared and is_exact(diagram):
        diagram = marked(diagram, [False] * len(diagram.points))
        diagram = replace(diagram, compared=(replace(diagram, study=None),))
    elif not diagram.compared:
        diagram = bifur.compare(diagram, progress=progress)
    return diagram, diagram.compared[-1]


def against_other(
    diagram: Diagram, population: QIFPopulation, progress: Progress = silent
) -> tuple[Diagram, Diagram]:
    """The same for any other model. As for a truncation, counterparts are sought past the range too."""
    compute = partial(bifur.diagram, tolerance=diagram.tolerance, progress=progress)
    diagram = unmarked(diagram)  # any marks are from another population
    exact = compute(bifur.fokker_planck(population), diagram.vary)
    (marks,), exact = artefact_marks([diagram], exact, compute)
    return marked(diagram, marks), exact

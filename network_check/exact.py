"""The exact mean field that a diagram is held against, and which of the diagram's points it lacks."""

from dataclasses import replace
from functools import partial

import bifur
from bifur.circuits.circuit import Circuit
from bifur.circuits.description import Description
from bifur.mean_fields.truncation import artefact_marks, is_exact
from bifur.progress import Progress, silent
from bifur.results.comparison import with_points
from bifur.results.diagram import Diagram

# Far finer than a network measures. A tighter tolerance costs the exact mean field of a circuit many modes.
_CIRCUIT_TOLERANCE = 1e-4


def _tolerance(diagram: Diagram, population: Description) -> float:
    return max(diagram.tolerance, _CIRCUIT_TOLERANCE * isinstance(population, Circuit))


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
        loose = replace(diagram, tolerance=_tolerance(diagram, diagram.model.population))
        diagram = replace(bifur.compare(loose, progress=progress), tolerance=diagram.tolerance)
    return diagram, diagram.compared[-1]


def against_other(
    diagram: Diagram, population: Description, progress: Progress = silent
) -> tuple[Diagram, Diagram]:
    """The same for any other model. As for a truncation, counterparts are sought past the range too."""
    compute = partial(bifur.diagram, tolerance=_tolerance(diagram, population), progress=progress)
    diagram = unmarked(diagram)  # any marks are from another population
    exact = compute(bifur.fokker_planck(population), diagram.vary)
    (marks,), exact = artefact_marks([diagram], exact, compute)
    return marked(diagram, marks), exact

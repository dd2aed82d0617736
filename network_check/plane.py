"""The validation of a diagram in two parameters: a few cuts, each a diagram in one."""

from dataclasses import replace

import numpy as np

import bifur
from bifur.analysis.sampling import straddling
from bifur.arrays import Array
from bifur.circuits.description import Description
from bifur.errors import ComputationError
from bifur.progress import Progress
from bifur.results.diagram import Diagram
from network_check.experiments.checkpoints import Checkpoints
from network_check.line import validate_line
from network_check.results import Settings, Validation
from network_check.verdicts.wording.phrases import number

_CUTS, _THOROUGH_CUTS = 3, 5
_TOLERANCE = 3e-4  # finer than a network measures; a tighter one costs the exact mean field many modes
_SHARE = 0.4  # of the budget of a diagram in one parameter, for each cut


def choose_cuts(diagram: Diagram, count: int) -> tuple[str, str, list[float]]:
    """The parameter to sweep, the one to hold, and its values.

    The cuts run the way that crosses more curves, and are spread over the part of the plane where they
    cross any. K is held if possible, since a new K needs a new wiring.
    """

    def crossings(held: str) -> tuple[Array, Array]:
        low, high = diagram.vary[held]
        values = low + (high - low) * (np.arange(200) + 0.5) / 200
        found = np.zeros(len(values))
        for curve in diagram.branches:
            found += np.diff(curve.values(held)[:, None] > values, axis=0).sum(axis=0)
        return values, found

    options = {held: crossings(held) for held in reversed(diagram.vary)}
    held = max(
        options, key=lambda name: (name == "K" and options[name][1].any(), np.mean(options[name][1] > 0))
    )
    values, found = options[held]
    useful = values[found > 0] if found.any() else values
    digits = 2 - int(np.floor(np.log10(np.ptp(useful) + values[1] - values[0])))
    picked = useful[((np.arange(count) + 0.5) / count * len(useful)).astype(int)]
    swept = next(name for name in diagram.vary if name != held)
    return swept, held, np.unique(picked.round(digits).clip(*diagram.vary[held])).tolist()


def cut_range(diagram: Diagram, swept: str, held: str, value: float) -> tuple[float, float]:
    """The part of a cut round the curves that it crosses; all of it if there are none."""
    low, high = diagram.vary[swept]
    crossed = [
        np.interp(k + share, np.arange(len(curve.states)), curve.values(swept))
        for curve in diagram.branches
        for k, share in straddling(curve.values(held), value)
    ]
    if not crossed:
        return low, high
    room = max(float(np.ptp(crossed)) / 2, (high - low) / 10)
    digits = 1 - int(np.floor(np.log10(room)))
    return max(low, round(float(min(crossed)) - room, digits)), min(
        high, round(float(max(crossed)) + room, digits)
    )


def validate_plane(
    diagram: Diagram,
    population: Description,
    settings: Settings,
    checkpoints: Checkpoints,
    progress: Progress,
) -> Validation:
    swept, held, values = choose_cuts(diagram, _THOROUGH_CUTS if settings.thorough else _CUTS)
    cuts, verdicts, warnings = [], [], list(diagram.warnings)
    for index, value in enumerate(values):
        place = f"At {held} = {number(value)}"

        def report(task: str, done: float, total: float | None, index: int = index) -> None:
            progress(f"cut {index + 1} of {len(values)}: {task}", done, total)

        try:
            model = diagram.model.with_parameters(**{held: value})
            vary = {swept: cut_range(diagram, swept, held, value)}
            line = bifur.diagram(model, vary, tolerance=max(diagram.tolerance, _TOLERANCE), progress=report)
            here = population.with_parameters(**{held: value})
            cut = validate_line(line, here, settings, checkpoints.part(f"cut-{index}"), report, _SHARE)
        except ComputationError as failure:
            warnings.append(f"{place}: the cut failed. {failure}")
            continue
        cuts.append(cut)
        verdicts += [replace(verdict, claim=f"{place}: {verdict.claim}") for verdict in cut.verdicts]
        warnings += [f"{place}: {warning}" for warning in cut.warnings if warning not in diagram.warnings]
    if not cuts:
        raise ComputationError(f"Every cut through the plane failed. {warnings[-1]}")
    work = sum(cut.work for cut in cuts)
    return Validation(
        diagram,
        population,
        settings,
        None,
        tuple(verdicts),
        cuts=tuple(cuts),
        warnings=tuple(warnings),
        work=work,
    )

"""The whole diagram of a model as it is given."""

from dataclasses import replace

import numpy as np

from bifur.analysis.conversion import Ranges
from bifur.analysis.line import Line
from bifur.analysis.preparation import prepared
from bifur.analysis.settings import Settings
from bifur.analysis.wording import notice
from bifur.errors import InputError, was_interrupted
from bifur.models.expression import symbols_in
from bifur.models.model import Model
from bifur.results.diagram import Diagram


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the `diagram` as far as it had got."""

    def __init__(self, diagram: Diagram) -> None:
        super().__init__()
        if (unfinished := notice("interrupted")) not in diagram.warnings:
            diagram = replace(diagram, warnings=(unfinished, *diagram.warnings))
        self.diagram = diagram


@np.errstate(all="ignore")  # NaN and overflow are caught where they matter, and end only their branch
def diagram_of(model: Model, ranges: Ranges, settings: Settings) -> Diagram:
    held = prepared(model, ranges)
    if held._is_forced and not settings.cycles:
        raise InputError(
            "Under a periodic force there are only cycles. Allow them, or set the amplitude to 0."
        )
    if len(ranges) == 2:
        from bifur.analysis.plane import Plane  # loads scipy.ndimage

        if sketch := settings.sketch:
            settings = replace(settings, sketch=sketch._replace(model=prepared(sketch.model, ranges)))
        work: Line | Plane = Plane(held, ranges, settings)
    else:
        work = Line(held, ranges, settings)
    for name in _idle_parameters(model, ranges):
        work.atlas.warn(notice("idle", name=name))
    try:
        work.compute()
        return replace(work.diagram(), model=model)
    except BaseException as error:
        if was_interrupted(error) and work.atlas.tracks:
            raise Interrupted(replace(work.diagram(finished=False), model=model)) from None
        raise


def _idle_parameters(model: Model, ranges: Ranges) -> list[str]:
    """The varied ones that no rate holds, as sigma at order 1. Of a Python function none is known."""
    if not model._expressions:
        return []
    used = symbols_in(model._expressions[state] for state in model.states)
    return [name for name in ranges if name not in used]

"""The whole diagram of a model as it is given."""

from dataclasses import replace

import numpy as np

from bifur.analysis.conversion import Ranges, family_of
from bifur.analysis.explorer import Explorer
from bifur.analysis.sampling import states_on_branches
from bifur.analysis.seeds import no_equilibrium
from bifur.analysis.settings import Settings
from bifur.analysis.stability import bistable_intervals
from bifur.analysis.survey import survey
from bifur.models.model import Model
from bifur.results.diagram import Diagram


@np.errstate(all="ignore")  # NaN and overflow are caught where they matter, and end only their branch
def diagram_of(model: Model, ranges: Ranges, settings: Settings) -> Diagram:
    if len(ranges) == 2:
        from bifur.analysis.plane import Plane  # loads scipy.ndimage

        return Plane(model, ranges, settings).diagram()
    family = family_of(model, ranges, settings.tolerance)
    explorer = Explorer(
        model, family, depth=settings.depth, cycles=settings.cycles, progress=settings.progress
    )
    atlas = survey(explorer, searching=settings.search, at=settings.at)
    if not atlas.branches:
        raise no_equilibrium(model)
    branches, points = tuple(atlas.branches), tuple(special.result for special in atlas.specials)
    bistable = bistable_intervals(branches, ranges)
    result = Diagram(model, ranges, branches, points, bistable=bistable, tolerance=settings.tolerance)
    states = [state for value in settings.at for state in states_on_branches(branches, value, atlas.warn)]
    return replace(result, states=tuple(states), warnings=atlas.warnings)

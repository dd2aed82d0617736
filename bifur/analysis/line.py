"""The diagram in one parameter."""

from bifur.analysis import wording
from bifur.analysis.audit.gaps import GapSurvey
from bifur.analysis.conversion import Ranges, family_of
from bifur.analysis.explorer import Explorer
from bifur.analysis.sampling import states_on_branches
from bifur.analysis.seeds import no_equilibrium
from bifur.analysis.settings import Settings
from bifur.analysis.stability import bistable_intervals
from bifur.analysis.survey import survey
from bifur.continuation.budget import Budget
from bifur.errors import ComputationError
from bifur.models.model import Model
from bifur.results.diagram import Diagram

WORK = 2e7  # at an effort of 1; see Budget
_SAMPLE_SPACING, _MOST_SAMPLES = 1 / 8, 24  # of simulations where no attractor is listed
_ROUNDS = 24  # of the census, each of about 70 short simulations
_SWEEP = 48  # values at which to look for isolas of equilibria


class Line:
    def __init__(self, model: Model, ranges: Ranges, settings: Settings) -> None:
        self.model, self.ranges, self.settings = model, ranges, settings
        family = family_of(model, ranges, settings.tolerance, Budget(WORK * settings.effort))
        self._explorer = Explorer(model, family, settings)
        self._gaps = GapSurvey(
            self._explorer, _SAMPLE_SPACING / settings.effort, round(_MOST_SAMPLES * settings.effort)
        )
        self.atlas = self._explorer.atlas

    def compute(self) -> None:
        effort = self.settings.effort
        survey(self._explorer, self._gaps, round(_ROUNDS * effort), round(_SWEEP * effort))
        if not self.atlas.tracks and all(
            a.kind in ("unbounded", "undetermined") for a in self._gaps.attractors()
        ):
            raise no_equilibrium(self.model, self.atlas.warnings)

    def diagram(self, *, finished: bool = True) -> Diagram:
        atlas, branches, attractors = self.atlas, tuple(self.atlas.branches), self._gaps.attractors()
        states = []
        for value in self.settings.at if finished else ():

            def warn(failure: ComputationError, value: float = value) -> None:
                atlas.warn(wording.notice("unsolved", value=value, cause=str(failure)))

            with atlas.contained("solving for the listed states"):
                states += states_on_branches(branches, value, warn)
        (name,) = self.ranges
        if unknown := [a.parameters[name] for a in attractors if a.kind == "undetermined"]:
            span = [{name: end} for value in unknown for end in self._gaps.stretch_around(value)]
            atlas.warn(wording.notice("undetermined", span=span, count=len(unknown)))
        return Diagram(
            self.model,
            self.ranges,
            branches,
            tuple(atlas.points),
            tuple(states),
            bistable_intervals(branches, self.ranges),
            atlas.warnings,
            self.settings.tolerance,
            attractors=attractors,
        )

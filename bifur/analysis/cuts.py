"""Diagrams in one parameter along lines through a plane, which share what they find where they cross."""

from dataclasses import replace

from bifur.analysis.audit.gaps import TELLING, GapSurvey
from bifur.analysis.conversion import Ranges, family_of, regular_point
from bifur.analysis.explorer import Explorer
from bifur.analysis.sampling import states_on_branches
from bifur.analysis.settings import Settings
from bifur.analysis.stability import stable_intervals
from bifur.analysis.survey import survey
from bifur.continuation.budget import Budget
from bifur.continuation.problem import StepFailed
from bifur.errors import ComputationError
from bifur.models.model import Model
from bifur.results.attractor import Attractor

_TOLERANCE = 1e-6  # each curve is located afresh, so a cut needs its points only roughly
_SAMPLE_SPACING, _MOST_SAMPLES = 0.4, 4  # of simulations where no attractor is listed
_SWEEP = 12  # values at which to look for isolas of equilibria
_LEARNING = 0.3  # of its own work: what a cut may spend again on the attractors of another


class Cut:
    """The diagram in parameter `axis`, with the other held at the share `position` of its range."""

    def __init__(
        self, model: Model, ranges: Ranges, axis: int, position: float, settings: Settings, budget: Budget
    ) -> None:
        self.axis, self.position = axis, position
        (self.name, (self.low, self.high)), (self.held, (low, high)) = list(ranges.items())[:: 1 - 2 * axis]
        self.value = low + position * (high - low)
        model = model.with_parameters(**{self.held: self.value})
        self._work = budget.total
        family = family_of(model, {self.name: ranges[self.name]}, _TOLERANCE, budget)
        self._explorer = Explorer(model, family, settings, cycle_depth=min(settings.depth, 1))
        self.atlas, self._gaps = (
            self._explorer.atlas,
            GapSurvey(self._explorer, _SAMPLE_SPACING, _MOST_SAMPLES),
        )
        survey(self._explorer, self._gaps, rounds=0, sweep=_SWEEP)

    @property
    def is_complete(self) -> bool:
        return all(branch.complete for branch in self.atlas.branches)

    @property
    def has_uncounted_cycles(self) -> bool:
        """Whether it meets a second period doubling, chaos or a torus, all of which come with more stable cycles."""
        doublings = any(s.depth and s.result.kind == "period_doubling" for s in self.atlas.specials)
        return doublings or any(found.kind in TELLING for found in self._gaps.attractors())

    def attractors(self, names: list[str]) -> list[Attractor]:
        """What simulation found, with both parameters in this order."""
        return [
            replace(found, parameters={name: found.parameters.get(name, self.value) for name in names})
            for found in self._gaps.attractors()
        ]

    def _share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    def stable(self) -> list[tuple[str, float, float]]:
        """The kind of each attractor, and the shares of the range between which it exists."""
        intervals = stable_intervals(self.atlas.branches, self.name, self.low, self.high)
        return [(kind, self._share(low), self._share(high)) for kind, low, high in intervals]

    def unsure(self) -> list[tuple[float, float]]:
        """The rest of the range beyond each end at which an incomplete branch was still stable."""
        spans = []
        for branch in self.atlas.branches:
            if not branch.complete and len(branch.states) > 1:
                values = branch.values(self.name)
                for end, inner in ((0, 1), (-1, -2)):
                    last = self._share(values[end])
                    if branch.states[end].stable and _TOLERANCE < last < 1 - _TOLERANCE:
                        spans.append((last, 1.0) if values[end] > values[inner] else (0.0, last))
        return spans

    def learn_from(self, other: "Cut") -> bool:
        """Follow the attractors that a crossing cut knows and this one lacks; say whether there were any."""
        if other.axis == self.axis or other.atlas.model.states != self.atlas.model.states:  # one is a sketch
            return False
        mine = [kind for kind, low, high in self.stable() if low <= other.position <= high]
        theirs = [kind for kind, low, high in other.stable() if low <= self.position <= high]
        if all(theirs.count(kind) <= mine.count(kind) for kind in theirs):
            return False
        known, family = len(self.atlas.branches), self._explorer.family
        family.budget.total = max(family.budget.total, family.budget.spent + _LEARNING * self._work)
        for branch in other.atlas.branches:
            try:
                for state in states_on_branches([branch], self.value):
                    if state.stable:
                        self._explorer.adopt(regular_point(state, family))
            except (StepFailed, ComputationError):  # the regime there then stays unknown
                continue
        return len(self.atlas.branches) > known

"""The diagram in two parameters: cuts in one parameter find the curves and count the attractors."""

import itertools

import numpy as np

from bifur.analysis.atlas import Special
from bifur.analysis.conversion import Ranges, family_of, place
from bifur.analysis.curve_tracer import CURVES_THROUGH, CurveTracer
from bifur.analysis.cuts import Cut
from bifur.analysis.explorer import MAX_BRANCHES
from bifur.analysis.regime_map import RegimeMap
from bifur.analysis.sampling import alike
from bifur.analysis.seeds import no_equilibrium
from bifur.analysis.settings import Settings
from bifur.analysis.survey import SEARCH_NOTE
from bifur.arrays import Array
from bifur.continuation.problem import StepFailed
from bifur.errors import ComputationError
from bifur.models.model import Model
from bifur.results.branch import Branch
from bifur.results.diagram import Diagram
from bifur.results.point import KINDS, SpecialPoint
from bifur.results.state import State

# A curve that is not closed crosses a cut near an edge; the edges themselves are often degenerate.
_FIRST_CUTS = (0.47, 0.011, 0.989)
_ASIDE = 0.0031  # from the model's own value, which may be a bifurcation all along the cut
MAX_CUTS = 16
_CUTS_NOTE = (
    "Curves were sought along {} cuts through the plane; a closed curve between the cuts would be missed."
)


class Plane:
    def __init__(self, model: Model, ranges: Ranges, settings: Settings) -> None:
        self.model, self.ranges, self.names, self.settings = model, ranges, list(ranges), settings
        self.family = family_of(model, ranges, settings.tolerance)
        self.tracer = CurveTracer(model, self.family)
        self.atlas = self.tracer.atlas
        self.cuts: list[Cut] = []
        self.long_periods: list[Array] = []  # stand in for homoclinic curves, as boundaries of regimes only
        self._tried: set[tuple[Special, str]] = set()
        self._met: set[Special] = set()

    def diagram(self) -> Diagram:
        own = self._shares(self.model.parameters)
        for axis in (0, 1):
            inside = 0.05 < own[1 - axis] < 0.95
            for position in (float(own[1 - axis]) + _ASIDE, *_FIRST_CUTS[1:]) if inside else _FIRST_CUTS:
                self._cut(axis, position)
        regime_map = RegimeMap(self._boundaries(), self.cuts)
        while len(self.cuts) < MAX_CUTS and (spot := regime_map.most_doubtful(self.cuts)):
            axis = len(self.cuts) % 2
            self._cut(axis, float(spot[1 - axis]))
            regime_map = RegimeMap(self._boundaries(), self.cuts)
        if not any(cut.atlas.branches for cut in self.cuts):
            raise no_equilibrium(self.model)
        if lost := [
            place({cut.held: cut.value})
            for cut in self.cuts
            if not all(b.complete for b in cut.atlas.branches)
        ]:
            self.atlas.warn(
                f"Branches stop early along the cuts at {'; '.join(lost)}, so curves may be missing."
            )
        if (regime_map.codes < 0).any():
            self.atlas.warn(
                f"The regime is unknown in {(regime_map.codes < 0).mean():.1%} of the plane, where no cut settles it. "
                "A diagram in one parameter there shows what happens."
            )
        self.atlas.warn(_CUTS_NOTE.format(len(self.cuts)))
        if self.settings.search:
            self.atlas.warn(SEARCH_NOTE)
        return Diagram(
            self.model,
            self.ranges,
            tuple(self.atlas.branches),
            tuple(special.result for special in self.atlas.specials),
            warnings=self.atlas.warnings,
            tolerance=self.family.tolerance,
            regimes=regime_map.regimes(self.family.low, self.family.high),
        )

    def _shares(self, parameters: dict[str, float]) -> Array:
        return (np.array([parameters[name] for name in self.names]) - self.family.low) / self.family.widths

    def _cut(self, axis: int, position: float) -> None:
        self.settings.progress("cuts", len(self.cuts), None)
        changed = [Cut(self.model, self.ranges, axis, position, self.settings)]
        for other in self.cuts:
            changed[0].learn_from(other)
        self.cuts.append(changed[0])
        while changed:
            cut = changed.pop()
            self._trace_from(cut)
            changed += [other for other in self.cuts if other.learn_from(cut)]

    def _trace_from(self, cut: Cut) -> None:
        """Follow the curves through the special points of a cut that lie on none yet."""
        fresh = [special for special in cut.atlas.specials if special not in self._met]
        self._met.update(fresh)
        for special in sorted(fresh, key=lambda special: special.result.state.kind == "cycle"):
            point = special.result
            if point.kind.endswith("branch_point"):
                self.atlas.warn("There are branch points in this plane; bifur does not follow their curves.")
            elif point.kind == "homoclinic":
                self._outline_homoclinic(cut, point)
            elif (
                point.kind in CURVES_THROUGH
                and not special.point.sharp
                and self._curve_through(point.state, point.kind) is None
            ):
                self._trace(point, point.kind)
                self._branch_out()

    def _trace(self, point: SpecialPoint, kind: str, frequency: float | None = None) -> None:
        if len(self.atlas.branches) >= MAX_BRANCHES:
            self.atlas.warn(f"The limit of {MAX_BRANCHES} curves was reached. Narrow the ranges.")
            return
        try:
            self.tracer.through(point, kind, frequency)
        except StepFailed as failure:
            where = place(
                {name: (point.state.model.parameters | point.parameters)[name] for name in self.names}
            )
            self.atlas.warn(f"No {KINDS[kind][1]} curve could be started at {where}: {failure}.")

    def _branch_out(self) -> None:
        """Follow the curves that are born at, or cross at, the points of codimension two."""
        for special in self.atlas.specials:  # grows as curves are added
            point = special.result
            for kind in CURVES_THROUGH.get(point.kind, ()):
                missing = special.passes < 2 if point.kind == "hopf_hopf" else kind not in special.branches
                if (
                    missing
                    and (special, kind) not in self._tried
                    and (self.settings.cycles or kind != "cycle_fold")
                ):
                    self._tried.add((special, kind))
                    # A known curve may have stepped over the point. Followed from there, it cannot.
                    passed = None if point.kind == "hopf_hopf" else self._curve_through(point.state, kind)
                    known = len(self.atlas.branches)
                    self._trace(point, kind, self.tracer.other_frequency(special))
                    if passed is not None and len(self.atlas.branches) > known:
                        del self.atlas.branches[passed], self.atlas.tracks[passed]

    def _curve_through(self, state: State, kind: str) -> int | None:
        """The index of the known curve of this kind on which a state lies."""
        parameters = state.model.parameters | state.parameters
        spot = self._shares(parameters)
        for index, curve in enumerate(self.atlas.branches):
            if curve.kind != kind or curve.states[0].kind != state.kind:
                continue
            for step in itertools.pairwise(curve.states):
                ends = np.array([self._shares(end.parameters) for end in step])
                axis = int(np.abs(ends[1] - ends[0]).argmax())
                length, name = abs(ends[1, axis] - ends[0, axis]), self.names[axis]
                if (
                    not min(ends[:, axis]) <= spot[axis] <= max(ends[:, axis])
                    or _distance(spot, ends) > length + 1e-5
                ):
                    continue
                try:
                    states = Branch(kind, step, (), "").states_at(parameters[name], name)
                except ComputationError:
                    return index
                there = (s for s in states if np.abs(self._shares(s.parameters) - spot).max() < 1e-5)
                # Loosely, since all that must be told apart at the same parameters is mirror images.
                if any(alike(s, state, rtol=1e-2, atol=1e-4, floor=1e-12) for s in there):
                    return index
        return None

    def _outline_homoclinic(self, cut: Cut, point: SpecialPoint) -> None:
        """Where stable cycles end with a diverging period, follow a curve of long period as their boundary."""
        near = [
            state
            for branch in cut.atlas.branches
            if any(point is own for own in branch.points)
            for state in branch.states
            if state.stable
            and abs(state.parameters[cut.name] - point.parameters[cut.name]) < 1e-5 * (cut.high - cut.low)
        ]
        spot = self._shares(point.state.model.parameters | point.parameters)
        if near and all(_distance(spot, line) > 5e-3 for line in self.long_periods):
            try:
                line = self.tracer.constant_period(min(near, key=lambda state: state.period or 0))
            except StepFailed:
                return
            self.long_periods.append((line - self.family.low) / self.family.widths)

    def _boundaries(self) -> list[Array]:
        """The parts of the curves at which an attractor changes, as polylines in shares of the ranges."""
        lines = list(self.long_periods)
        for curve in self.atlas.branches:
            shares = np.array([self._shares(state.parameters) for state in curve.states])
            calm = [_otherwise_stable(state) for state in curve.states]
            lines += [shares[k : k + 2] for k in range(len(calm) - 1) if calm[k] or calm[k + 1]]
        return lines


def _otherwise_stable(state: State) -> bool:
    if state.kind == "cycle":
        return bool(np.abs(state.spectrum[1:]).max() < 1 + 1e-4)
    return (
        bool(state.spectrum.real.max() < 1e-7 * np.abs(state.spectrum).max() + 1e-300)
        or len(state.spectrum) == 1
    )


def _distance(spot: Array, line: Array) -> float:
    starts, chords = line[:-1], np.diff(line, axis=0)
    along = np.clip(((spot - starts) * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    return float(np.linalg.norm(starts + along[:, None] * chords - spot, axis=1).min(initial=np.inf))

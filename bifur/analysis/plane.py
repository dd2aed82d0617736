"""The diagram in two parameters: cuts in one parameter find the curves and count the attractors."""

import numpy as np

from bifur.analysis.atlas import Special
from bifur.analysis.conversion import Ranges, family_of, place
from bifur.analysis.curve_tracer import CURVES_THROUGH, CurveTracer
from bifur.analysis.explorer import MAX_BRANCHES, SEARCH_NOTE, Explorer
from bifur.analysis.regime_map import Cut, RegimeMap
from bifur.analysis.sampling import straddling
from bifur.analysis.stability import stable_intervals
from bifur.arrays import Array
from bifur.continuation.problem import StepFailed
from bifur.errors import ComputationError
from bifur.models.model import Model
from bifur.progress import Progress
from bifur.results.branch import Branch
from bifur.results.diagram import Diagram
from bifur.results.point import KINDS, SpecialPoint
from bifur.results.state import State

# A curve that is not closed crosses a cut near an edge; the edges themselves are often degenerate.
_FIRST_CUTS = (0.47, 0.011, 0.989)
MAX_CUTS = 16
_CUTS_NOTE = (
    "Curves were sought along {} cuts through the plane; a closed curve between the cuts would be missed."
)


class Plane:
    def __init__(
        self,
        model: Model,
        ranges: Ranges,
        tolerance: float,
        *,
        depth: int,
        search: bool,
        cycles: bool,
        progress: Progress,
    ) -> None:
        self.model, self.ranges, self.names, self.tolerance = model, ranges, list(ranges), tolerance
        self.depth, self.search, self.cycles, self.progress = depth, search, cycles, progress
        self.family = family_of(model, ranges, tolerance)
        self.tracer = CurveTracer(model, self.family)
        self.atlas = self.tracer.atlas
        self.cuts: list[Cut] = []
        self.long_periods: list[Array] = []  # stand in for homoclinic curves, as boundaries of regimes only
        self._tried: set[tuple[Special, str]] = set()
        self._lost: list[str] = []

    def diagram(self) -> Diagram:
        own = self._shares(self.model.parameters)
        for axis in (0, 1):
            inside = 0.05 < own[1 - axis] < 0.95
            for position in (float(own[1 - axis]), *_FIRST_CUTS[1:]) if inside else _FIRST_CUTS:
                self._cut(axis, position)
        regime_map = RegimeMap(self._boundaries(), self.cuts)
        while len(self.cuts) < MAX_CUTS and (spot := regime_map.most_doubtful(self.cuts)):
            axis = len(self.cuts) % 2
            self._cut(axis, float(spot[1 - axis]))
            regime_map = RegimeMap(self._boundaries(), self.cuts)
        if all(cut.unsure == [(0.0, 1.0)] for cut in self.cuts):
            raise ComputationError(
                "No equilibrium was found anywhere in the plane. Give a guess nearer to one."
            )
        if self._lost:
            self.atlas.warn(
                f"Branches stop early along the cuts at {'; '.join(self._lost)}, so curves may be missing."
            )
        if (regime_map.codes < 0).any():
            self.atlas.warn(
                f"The regime is unknown in {(regime_map.codes < 0).mean():.1%} of the plane, where no cut settles it. "
                "A diagram in one parameter there shows what happens."
            )
        self.atlas.warn(_CUTS_NOTE.format(len(self.cuts)))
        if self.search:
            self.atlas.warn(SEARCH_NOTE)
        return Diagram(
            self.model,
            self.ranges,
            tuple(self.atlas.branches),
            tuple(special.result for special in self.atlas.specials),
            warnings=self.atlas.warnings,
            tolerance=self.tolerance,
            regimes=regime_map.regimes(self.family.low, self.family.high),
        )

    def _shares(self, parameters: dict[str, float]) -> Array:
        return (np.array([parameters[name] for name in self.names]) - self.family.low) / self.family.widths

    def _cut(self, axis: int, position: float) -> None:
        name, low, width = self.names[axis], self.family.low[axis], self.family.widths[axis]
        held = {
            self.names[1 - axis]: float(self.family.low[1 - axis] + position * self.family.widths[1 - axis])
        }
        model = self.model.with_parameters(**held)
        self.progress("cuts", len(self.cuts), None)
        # Each curve is located afresh, so the cut needs its points only roughly.
        family = family_of(model, {name: self.ranges[name]}, max(self.tolerance, 1e-6))
        explorer = Explorer(
            model, family, depth=self.depth, cycle_depth=min(self.depth, 1), cycles=self.cycles
        )
        try:
            found = explorer.explore(searching=self.search)
        except ComputationError:
            self.cuts.append(Cut(axis, position, [], [(0.0, 1.0)]))
            self._lost.append(place(held))
            return
        stable = [
            (kind, (a - low) / width, (b - low) / width)
            for kind, a, b in stable_intervals(found.branches, name)
        ]
        unsure = [span for branch in found.branches for span in _lost_while_stable(branch, name, low, width)]
        self.cuts.append(Cut(axis, position, stable, unsure))
        if not all(branch.complete for branch in found.branches):
            self._lost.append(place(held))
        for special in sorted(found.specials, key=lambda special: special.result.state.kind == "cycle"):
            point = special.result
            if (
                point.kind in CURVES_THROUGH
                and not special.point.sharp
                and not self._on_known_curve(point, held)
            ):
                self._trace(point, point.kind)
                self._branch_out()
            elif point.kind.endswith("branch_point"):
                self.atlas.warn("There are branch points in this plane; bifur does not follow their curves.")
        for branch in found.branches:
            self._outline_homoclinic(branch, name)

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
                if missing and (special, kind) not in self._tried and (self.cycles or kind != "cycle_fold"):
                    self._tried.add((special, kind))
                    self._trace(point, kind, self.tracer.other_frequency(special))

    def _on_known_curve(self, point: SpecialPoint, held: dict[str, float]) -> bool:
        ((other, value),), ((name, position),) = held.items(), point.parameters.items()
        width = self.ranges[name][1] - self.ranges[name][0]
        for curve in (branch for branch in self.atlas.branches if branch.kind == point.kind):
            for k, _ in straddling(curve.values(other), value):
                step = curve.states[k : k + 2]
                size = np.abs(self._shares(step[0].parameters) - self._shares(step[1].parameters)).max()
                if abs(step[0].parameters[name] - position) > (2 * size + 1e-5) * width:
                    continue
                try:
                    states = Branch(curve.kind, step, (), "").states_at(value, other)
                except ComputationError:
                    return True
                if any(
                    abs(s.parameters[name] - position) < 1e-5 * width and _alike(s, point.state)
                    for s in states
                ):
                    return True
        return False

    def _outline_homoclinic(self, branch: Branch, name: str) -> None:
        """Where stable cycles end with a diverging period, follow a curve of long period as their boundary."""
        for point in branch.points:
            if point.kind != "homoclinic":
                continue
            width = self.ranges[name][1] - self.ranges[name][0]
            near = [
                s
                for s in branch.states
                if s.stable and abs(s.parameters[name] - point.parameters[name]) < 1e-5 * width
            ]
            spot = self._shares(point.state.model.parameters | point.parameters)
            if near and all(_distance(spot, line) > 5e-3 for line in self.long_periods):
                try:
                    line = self.tracer.constant_period(min(near, key=lambda state: state.period or 0))
                except StepFailed:
                    continue
                self.long_periods.append((line - self.family.low) / self.family.widths)

    def _boundaries(self) -> list[Array]:
        """The parts of the curves at which an attractor changes, as polylines in shares of the ranges."""
        lines = list(self.long_periods)
        for curve in self.atlas.branches:
            shares = np.array([self._shares(state.parameters) for state in curve.states])
            calm = [_otherwise_stable(state) for state in curve.states]
            lines += [shares[k : k + 2] for k in range(len(calm) - 1) if calm[k] or calm[k + 1]]
        return lines


def _lost_while_stable(branch: Branch, name: str, low: float, width: float) -> list[tuple[float, float]]:
    """The rest of the range beyond each end at which an incomplete branch was still stable."""
    if branch.complete or len(branch.states) < 2:
        return []
    shares = (branch.values(name) - low) / width
    ends = [(shares[end], shares[inner]) for end, inner in ((0, 1), (-1, -2)) if branch.states[end].stable]
    return [(last, 1.0) if last > before else (0.0, last) for last, before in ends if 1e-6 < last < 1 - 1e-6]


def _otherwise_stable(state: State) -> bool:
    if state.kind == "cycle":
        return bool(np.abs(state.spectrum[1:]).max() < 1 + 1e-4)
    return (
        bool(state.spectrum.real.max() < 1e-7 * np.abs(state.spectrum).max() + 1e-300)
        or len(state.spectrum) == 1
    )


def _alike(a: State, b: State) -> bool:
    """Whether two states at the same parameters are the same, and not mirror images, say."""
    first, second = (np.array([*s.min.values(), *s.max.values()]) for s in (a, b))
    return bool(np.allclose(first, second, rtol=1e-2, atol=1e-4 * np.abs(first).max() + 1e-12))


def _distance(spot: Array, line: Array) -> float:
    starts, chords = line[:-1], np.diff(line, axis=0)
    along = np.clip(((spot - starts) * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    return float(np.linalg.norm(starts + along[:, None] * chords - spot, axis=1).min(initial=np.inf))

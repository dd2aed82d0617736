"""Collects paths into branches, with each special point listed once and each end explained."""

import math
from dataclasses import dataclass, field, replace

from bifur.analysis.conversion import named, place, state_of
from bifur.continuation.curves import HopfCurve
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.follower import Path
from bifur.continuation.normal_forms import HopfForm, hopf_form
from bifur.continuation.problem import Point, same_event
from bifur.continuation.switching import critical_form
from bifur.models.model import Model
from bifur.results.branch import Branch
from bifur.results.point import KINDS, SpecialPoint
from bifur.results.state import State

_ADVICE = "Check that the equations are smooth and defined there, or start a branch beyond that place."
_INCOMPLETE = ("failed", "steps")


@dataclass(eq=False)
class Special:
    """A special point, with what is needed to start branches from it."""

    point: Point
    result: SpecialPoint
    depth: int  # the switches that led to it
    form: HopfForm | None = None
    branches: set[str] = field(default_factory=set)  # the kinds of branch that meet it
    passes: int = 0


class Atlas:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.branches: list[Branch] = []
        self.tracks: list[list[Point]] = []  # the points of each branch
        self.specials: list[Special] = []
        self._warnings: list[str] = list(model.notes)
        self._violations: dict[str, list[State]] = {}

    def warn(self, warning: str) -> None:
        if warning not in self._warnings:
            self._warnings.append(warning)

    @property
    def warnings(self) -> tuple[str, ...]:
        notes = []
        for clause, states in self._violations.items():
            for kind, plural in (("equilibrium", "equilibria"), ("cycle", "cycles")):
                if places := [state.parameters for state in states if state.kind == kind]:
                    spans = (
                        f"{n} from {min(p[n] for p in places):.4g} to {max(p[n] for p in places):.4g}"
                        for n in places[0]
                    )
                    notes.append(f"On some {plural} with {' and '.join(spans)}, {clause}.")
        return (*self._warnings, *notes)

    def known(self, point: Point) -> Special | None:
        return next((special for special in self.specials if same_event(special.point, point)), None)

    def special(self, point: Point, depth: int = 0, state: State | None = None) -> Special:
        """The entry for a located point, made if it is new."""
        if known := self.known(point):
            return known
        state = state or state_of(self.model, point)
        on_cycle = "cycle_" if state.kind == "cycle" else ""
        kind = {"zero": f"{on_cycle}fold", "branching": f"{on_cycle}branch_point"}.get(
            point.event, point.event
        )
        period = None if kind in ("homoclinic", "snic") else state.period
        result, form = SpecialPoint(kind, named(self.model, point), float(point.error), state, period), None
        if kind == "hopf":
            form = critical_form(point)
            period = 2 * math.pi / form.frequency
            result = replace(result, period=period, criticality=form.criticality, lyapunov=form.lyapunov)
        elif point.event == "branching":
            result = replace(result, _tangent=point.tangent)
        elif kind == "bautin":
            form = self._form_on_curve(point)
            result = replace(result, period=2 * math.pi / form.frequency if form else None)
        if point.error > 50 * point.problem.family.allowed_error(point.z).max():
            self.warn(
                f"The {KINDS[kind][1]} at {place(result.parameters)} is known only to ±{point.error:.1g}."
            )
        self.specials.append(Special(point, result, depth, form))
        return self.specials[-1]

    def add(
        self,
        kind: str,
        forward: Path,
        backward: Path | None = None,
        origin: Special | None = None,
        depth: int = 0,
    ) -> Branch:
        """The branch made of the paths that leave one point in two directions, or `origin` in one."""
        points = [*(backward.points[:0:-1] if backward else []), *forward.points]
        states = [state_of(self.model, point, self._violations) for point in points]
        met: list[Special] = []

        def meet(special: Special | None) -> None:
            if special and special not in met:
                met.append(special)
                special.branches.add(kind)

        meet(self._end_point(backward, states[0], depth) if backward else None)
        for point, state in zip(points, states, strict=True):
            ends = (
                path for path in (forward, backward) if path and path.end.point and point is path.points[-1]
            )
            if point is forward.points[0] and origin:
                meet(origin)
            elif point.event == "jump":
                if len(state.parameters) == 1:
                    self.warn(
                        f"Stability changes by a jump at {place(state.parameters)}: the model is not smooth there."
                    )
            elif point.event not in ("", "resonance") and not any(ends):
                closing = forward.end.reason == "closed" and point is points[-1] and bool(met)
                if not closing:
                    special = self.special(point, depth, state)
                    special.passes += 1
                    meet(special)
        meet(self._end_point(forward, states[-1], depth))

        if kind == "equilibrium" and sum(map(_is_undecided, points)) > max(3, len(points) // 10):
            self.warn(
                "The stability of some equilibria cannot be decided: a mode is undamped, or too slow beside the "
                "fastest. They are listed as not stable."
            )
        if any(point.unlisted for point in points):
            self.warn(
                "Folds and period doublings of strongly unstable cycles pile up at one parameter value, "
                "as they do near a homoclinic orbit to a saddle-focus. Only the first few are listed."
            )
        opening = self._explain(backward, states[0], kind) if backward else None
        if origin and not backward:
            opening = f"the {KINDS[origin.result.kind][1]} at {place(origin.result.parameters)}"
        closing_words = self._explain(forward, states[-1], kind)
        stopped = f"from {opening or 'its start'} to {closing_words}"
        complete = all(path.end.reason not in _INCOMPLETE for path in (forward, backward) if path)
        criticality = tuple(self._criticality(point) for point in points) if kind == "hopf" else ()
        reasons = (
            backward.end.reason if backward else origin.result.kind if origin else "closed",
            forward.end.reason,
        )
        self.branches.append(
            Branch(kind, tuple(states), tuple(s.result for s in met), stopped, complete, criticality, reasons)
        )
        self.tracks.append(points)
        return self.branches[-1]

    def _end_point(self, path: Path, last: State, depth: int) -> Special | None:
        point = path.end.point
        if point is None:
            return None
        return self.special(point, depth, replace(last, stable=False) if point.event == "snic" else None)

    def _explain(self, path: Path, last: State, kind: str) -> str:
        """One end of a branch, as a noun phrase."""
        end, where = path.end, place(last.parameters)
        if end.point:
            what = end.detail or f"the {KINDS[end.point.event][1]}"
            diverges = ", where the period diverges" if end.reason in ("homoclinic", "snic") else ""
            return f"{what} at {place(named(self.model, end.point))}{diverges}"
        words = {
            "bound": f"the end of the range at {where}",
            "closed": f"the same point again, at {where}: the branch is closed",
            "unbounded": f"{where}, where the solution grows without bound",
            "vertical": f"{where}, where the state runs on while the parameter stands still",
            "period": f"{where}, where the period diverges (it has reached {last.period or 0:.4g})",
            "steps": f"{where}, where the limit on steps was reached",
        }.get(end.reason, f"{where}, where {end.detail}")
        noun = {"equilibrium": "branch of equilibria", "cycle": "branch of cycles"}.get(
            kind
        ) or f"{KINDS[kind][1]} curve"
        if end.reason in _INCOMPLETE:
            advice = _ADVICE if end.reason == "failed" else "Narrow the range to see the rest."
            self.warn(f"A {noun} stops early at {words}. {advice}")
        return words

    @staticmethod
    def _form_on_curve(point: Point) -> HopfForm | None:
        curve = point.problem
        assert isinstance(curve, HopfCurve) and isinstance(curve.surface, EquilibriumProblem)
        squared = curve.pair(point.spectrum)[1]
        return hopf_form(curve.surface, point.z, squared**0.5) if squared > 0 else None

    def _criticality(self, point: Point) -> str:
        form = (
            None if point.event in ("bautin", "bogdanov_takens", "zero_hopf") else self._form_on_curve(point)
        )
        return form.criticality if form else "degenerate"


def _is_undecided(point: Point) -> bool:
    return not point.event and abs(point.indicators[0]) <= point.noise


def kind_of(point: Point) -> str:
    return "cycle" if isinstance(point.problem, CycleProblem) else "equilibrium"

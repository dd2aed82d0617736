"""All that the verdicts on one diagram rest on: its claims, the exact mean field and what the networks did."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bifur.circuits.assumptions import assumptions_of
from bifur.circuits.description import Description, units_of
from bifur.results.branch import Branch
from bifur.results.comparison import counterparts
from bifur.results.point import SpecialPoint
from network_check.estimators.error_bars import errors_in_margin
from network_check.options import TOLERANCE
from network_check.prediction import Prediction, Stretch
from network_check.results import Comparison, Sweep
from network_check.results.steering import Steering
from network_check.verdicts.evidence.activity import clear_values
from network_check.verdicts.evidence.margins import Reading, compared
from network_check.verdicts.evidence.size import size_needed
from network_check.verdicts.findings import Scope, Survey

_PROBES = 20
_TELLING = 0.25  # of the largest difference in τr: a population that differs less goes unnamed
_CAUSES = {"Poisson input": "Poisson assumption", "shared adaptation": "shared adaptation"}


@dataclass(frozen=True)
class Case:
    """`shortfall` is the cause of a difference between the two predictions: "truncation" or "model".

    `population` is what was simulated, if that is not the model's own.
    """

    claims: Prediction
    exact: Prediction | None
    sweeps: list[Sweep]
    shortfall: str
    population: Description | None = None
    tolerance: float = TOLERANCE
    steering: Steering = field(default_factory=Steering)

    @property
    def simulated(self) -> Description | None:
        return self.population or self.claims.diagram.model.population

    @cached_property
    def assumed(self) -> tuple[str, ...]:
        """The causes that the control networks isolate."""
        kinds = [a.kind for a in assumptions_of(self.simulated.dynamics)] if self.simulated else []
        return tuple(cause for kind, cause in _CAUSES.items() if kind in kinds)

    @property
    def exact_testifies(self) -> bool:
        """Where no mean field of a circuit is exact, its verdicts stand on the network alone."""
        return self.exact is not None and not (self.assumed and self.claims.readout.is_circuit)

    @property
    def name(self) -> str:
        return self.claims.name

    @cached_property
    def scope(self) -> Scope:
        span, neurons = (self.claims.low, self.claims.high), self.mains[0].neurons if self.sweeps else 0
        needed = size_needed(
            self.mains, self.exact or self.claims, trusted=self.exact is not None and not self.assumed
        )
        return Scope(
            self.name, *span, self.shortfall, units_of(self.simulated), self.tolerance, neurons, needed
        )

    @property
    def otherwise(self) -> str:
        """The cause of a difference between the exact mean field and an infinite network."""
        return self.assumed[0] if len(self.assumed) == 1 else "unexplained"

    @property
    def mains(self) -> list[Sweep]:
        return [sweep for sweep in self.sweeps if sweep.role == "main"]

    def compared(
        self,
        value: float,
        predicted: float,
        exact: float,
        readings: Mapping[str, Reading],
        margin: float,
        tolerance: float,
        *,
        exponent: float,
    ) -> Comparison:
        """Split by the causes that this case can tell apart."""
        found = compared(
            value,
            predicted,
            exact,
            readings,
            margin,
            shortfall=self.shortfall,
            assumed=self.assumed,
            exponent=exponent,
        )
        return replace(found, tolerance=float(tolerance))

    def compared_to_limit(
        self, value: float, predicted: float, exact: float, limit: float, margin: float, tolerance: float
    ) -> Comparison:
        """For a number of steered networks, which is extrapolated already."""
        split = {self.shortfall: predicted - exact, self.otherwise: exact - limit}
        split = split if math.isfinite(exact) else {"unexplained": predicted - limit}
        errors = {cause: margin / errors_in_margin() * (cause != self.shortfall) for cause in split}
        return Comparison(value, predicted, exact, limit, margin, split, errors, tolerance=tolerance)

    def roles(self, track: int) -> dict[str, Sweep]:
        return {sweep.role: sweep for sweep in self.sweeps if sweep.track == track}

    def survey(self, low: float, high: float, seen: Collection[float]) -> Survey:
        """A value is contrary if every sweep was in a clear state there, and yet the claim was not `seen`."""
        swept = [x for x in self.mains[0].values.tolist() if low <= x <= high]
        unclear = {x for sweep in self.mains for x in set(sweep.values.tolist()) - clear_values(sweep)}
        return Survey(low, high, tuple(swept), tuple(x for x in swept if x not in seen and x not in unclear))

    def ranks(self, stretch: Stretch) -> dict[str, str]:
        """The populations that are less active than in all others like it that coexist with it, or more."""
        sides = [np.zeros(len(self.claims.readout.names))]
        for other in (s for s in self.claims.stretches if s.stable == stretch.stable):
            low, high = max(stretch.low, other.low), min(stretch.high, other.high)
            if other is not stretch and other.kind == stretch.kind and low < high:
                gaps = (stretch.signature((low + high) / 2) - other.signature((low + high) / 2)).real
                sides.append(np.sign(gaps) * (abs(gaps) >= _TELLING * abs(gaps).max()))
        each = zip(self.claims.readout.names, np.min(sides, axis=0) + np.max(sides, axis=0), strict=True)
        return {name: "low" if side < 0 else "high" for name, side in each if side}

    def twin(self, point: SpecialPoint) -> SpecialPoint | None:
        """The exact mean field's version of a point of the diagram."""
        return self._twins.get(id(point))

    @cached_property
    def _twins(self) -> dict[int, SpecialPoint]:
        if self.exact is None:
            return {}
        ours, theirs = self.claims.diagram, self.exact.diagram
        return {id(ours.points[i]): theirs.points[j] for i, j in counterparts(ours, theirs).items()}

    def exact_version(self, stretch: Stretch, value: float) -> Stretch | None:
        return self.exact.counterpart(stretch, value, self.claims) if self.exact else None

    def exact_lacks(self, stretch: Stretch, value: float) -> bool:
        """Whether the exact mean field surely has no such state, or has it with the other stability.

        Nearness pairs states wrongly if the two predictions differ by more than those states do. So the count must
        differ too.
        """
        if self.exact is None:
            return False
        ours, theirs = (each.census(stretch.kind, value) for each in (self.claims, self.exact))
        if version := self.exact_version(stretch, value):
            return self.exact_testifies and version.stable != stretch.stable and ours != theirs
        return self.exact_would_have(stretch) and bool(ours - theirs)

    @property
    def exact_is_whole(self) -> bool:
        return self.exact is not None and self.exact_testifies and self.exact.whole()

    def exact_would_have(self, stretch: Stretch) -> bool:
        """Whether the exact diagram would show this stretch's counterpart, if there were one."""
        return self.exact_is_whole and any(branch is stretch.branch for branch in self._traceable)

    def is_artefact(self, point: SpecialPoint) -> bool:
        """Whether the exact mean field surely has no such point, in the range or near it."""
        traced = (p is point for branch in self._traceable for p in branch.points)
        return bool(point.artefact) and self.exact_testifies and any(traced)

    def probes(self, stretch: Stretch) -> list[float]:
        """Evenly spaced inside the stretch and the range."""
        low, high = max(stretch.low, self.claims.low), min(stretch.high, self.claims.high)
        return np.linspace(low, high, _PROBES + 2)[1:-1].tolist()

    @cached_property
    def _traceable(self) -> list[Branch]:
        """The diagram's branches that the exact diagram cannot have overlooked.

        Its equilibria are the roots of a closed form, sought from many starts. Cycles that are born outside
        the range are found only by luck, so a branch of them counts if it was found, or grows from a point that
        is accounted for.
        """
        stretches = self.claims.stretches
        matched = {id(s.branch) for s in stretches if any(self.exact_version(s, x) for x in self.probes(s))}
        branches = self.claims.diagram.branches
        found = [b for b in branches if b.kind == "equilibrium" or id(b) in matched]
        for parent in found:  # grows as it goes
            births = {id(p) for p in parent.points if p.artefact or self.twin(p)}
            known = {id(b) for b in found}
            found += [b for b in branches if id(b) not in known and births & {id(p) for p in b.points}]
        return found

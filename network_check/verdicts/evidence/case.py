"""All that the verdicts on one diagram rest on: its claims, the exact mean field and the sweeps."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from bifur.results.comparison import counterparts
from bifur.results.point import SpecialPoint
from network_check.prediction import Prediction, Stretch
from network_check.results import Sweep
from network_check.verdicts.evidence.activity import clear_values
from network_check.verdicts.findings import Scope, Survey


@dataclass(frozen=True)
class Case:
    """`shortfall` is the cause of a difference between the two predictions: "truncation" or "model"."""

    claims: Prediction
    exact: Prediction | None
    sweeps: list[Sweep]
    shortfall: str

    @property
    def name(self) -> str:
        return self.claims.name

    @property
    def scope(self) -> Scope:
        return Scope(self.name, self.claims.low, self.claims.high, self.shortfall)

    @property
    def mains(self) -> list[Sweep]:
        return [sweep for sweep in self.sweeps if sweep.role == "main"]

    @property
    def wired(self) -> bool:
        return any(sweep.role == "control" for sweep in self.sweeps)

    def roles(self, track: int) -> dict[str, Sweep]:
        return {sweep.role: sweep for sweep in self.sweeps if sweep.track == track}

    def survey(self, low: float, high: float, seen: Collection[float]) -> Survey:
        """A value is contrary if every sweep was in a clear state there, and yet the claim was not `seen`."""
        swept = [x for x in self.mains[0].values.tolist() if low <= x <= high]
        unclear = {x for sweep in self.mains for x in set(sweep.values.tolist()) - clear_values(sweep)}
        return Survey(low, high, tuple(swept), tuple(x for x in swept if x not in seen and x not in unclear))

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
        """Whether the exact mean field surely has no such state, or has it with the other stability."""
        version = self.exact_version(stretch, value)
        return version.stable != stretch.stable if version else bool(self.exact and self.exact.whole())

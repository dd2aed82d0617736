"""The bifurcation diagram that steered networks measured. Values are extrapolated in size and time step."""

import math
from dataclasses import dataclass, field
from typing import Any

from bifur.circuits.dynamics import named
from bifur.circuits.units import NO_UNITS, Units
from bifur.results.cells import Estimate as Cell
from bifur.results.point import KINDS
from bifur.results.summary import Section, as_html, as_text
from network_check.estimators.error_bars import Estimate
from network_check.results.quantities import quantity_factor, quantity_name

LEVEL = 0.99  # of the interval round a special point


@dataclass(frozen=True)
class SteeredState:
    """An equilibrium or a cycle on which a network was held. Each `Estimate` has a value and a standard error.

    Attributes:
        value: of the varied parameter. On a focus it is given; elsewhere it is where the feedback vanishes.
        quantities: mean_r and mean_v, and on a cycle std_v and period. In a circuit they are mean_r_E and so on.
        feedback: the mean of its largest part, in a unit in which 1 is strong.
        left: whether the network left the state when it was released; None if the mean field has it stable.
        duration: the time that the larger networks ran.
    """

    kind: str
    parameter: str
    value: Estimate
    quantities: dict[str, Estimate]
    feedback: Estimate
    left: bool | None
    neurons: int
    time_step: float
    duration: float

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "kind": self.kind,
            "parameters": {self.parameter: self.value.value},
            "parameters_error": {self.parameter: self.value.error},
        }
        for name, (value, error) in (self.quantities | {"feedback": self.feedback}).items():
            data |= {name: value, f"{name}_error": error}
        return data | {name: getattr(self, name) for name in ("left", "neurons", "time_step", "duration")}


@dataclass(frozen=True)
class MeasuredPoint:
    """A special point of the network, from a fit through steered states.

    Attributes:
        kind: "hopf", "fold" or "cycle_fold".
        value, low, high: the varied parameter, and its 99% interval.
        exact: its value in the exact mean field.
        period: of the cycles there; None at a fold of equilibria.
        criticality: of a Hopf point, if the side on which the cycles lie is known at that level.
    """

    kind: str
    parameter: str
    value: float
    low: float
    high: float
    exact: float
    period: Estimate | None = None
    criticality: str | None = None

    def to_dict(self) -> dict[str, Any]:
        data = {
            "kind": self.kind,
            "parameters": {self.parameter: self.value},
            "interval": [self.low, self.high],
        }
        period = {"period": self.period.value, "period_error": self.period.error} if self.period else {}
        return data | {"exact": self.exact} | period | {"criticality": self.criticality}


@dataclass(frozen=True, repr=False)
class Steering:
    """The result of `steer`.

    Attributes:
        warnings: each state that could not be held, and each point that could not be located, with the reason.
        work: the number of steps of one neuron that were taken.
    """

    points: tuple[MeasuredPoint, ...]
    states: tuple[SteeredState, ...]
    warnings: tuple[str, ...]
    work: float
    _populations: tuple[str, ...] = field(default=("",), compare=False)
    _units: Units = field(default=NO_UNITS, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, for JSON."""
        return {
            "points": [point.to_dict() for point in self.points],
            "steered": [state.to_dict() for state in self.states],
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return f"<Steering with {len(self.points)} special points and {len(self.states)} states>"

    def __str__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())

    def _sections(self) -> list[Section]:
        sections = [
            Section("Special points of the network", rows=[self._point_row(point) for point in self.points]),
            Section(
                "Steered states, with standard errors", rows=[self._state_row(state) for state in self.states]
            ),
            Section("Warnings", sentences=self.warnings),
        ]
        return [s for s in sections if s.rows or s.sentences] or [
            Section("There is no state to hold in this range.")
        ]

    def _point_row(self, point: MeasuredPoint) -> dict[str, Any]:
        margin = max(point.high - point.value, point.value - point.low)
        row = {
            "point": KINDS[point.kind][1],
            f"{point.parameter}, at {LEVEL:.0%}": Cell(point.value, margin),
            "exact mean field": point.exact,
        }
        period = self._cells({"period": point.period} if point.period else {})
        return (
            row | period | ({"criticality": point.criticality or "undecided"} if point.kind == "hopf" else {})
        )

    def _state_row(self, state: SteeredState) -> dict[str, Any]:
        shown = [*(named(base, name) for base in ("mean_r", "std_v") for name in self._populations), "period"]
        value = Cell(*state.value) if state.value.error else state.value.value
        quantities = {key: state.quantities[key] for key in shown if key in state.quantities}
        return {"state": state.kind, state.parameter: value, "left when released": state.left} | self._cells(
            quantities
        )

    def _cells(self, quantities: dict[str, Estimate]) -> dict[str, Any]:
        return {
            quantity_name(key, self._units): Cell(factor * value, factor * error)
            if error and math.isfinite(error)
            else factor * value
            for key, (value, error) in quantities.items()
            for factor in [quantity_factor(key, self._units)]
        }

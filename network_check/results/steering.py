"""The bifurcation diagram that steered networks measured. Values are extrapolated in size and time step."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from bifur.results.state import EqualByValue


@dataclass(frozen=True, eq=False)
class SteeredState(EqualByValue):
    """An equilibrium or a cycle on which networks were held. Errors are standard errors.

    Attributes:
        value: of the varied parameter. On a focus it is given; elsewhere it is where the feedback vanishes.
        quantities, errors: mean_r and mean_v, and on a cycle std_v and period. In a circuit, mean_r_E and so on.
        feedback: the mean of its largest part, in a unit in which 1 is strong.
        stable: in the exact mean field.
        left: whether a released network left the state. None if it is stable, or too weakly unstable to tell.
        neurons, time_step, duration: of the larger networks, and the time that they ran in all.
        networks: how many were averaged, of both sizes.
    """

    kind: str
    value: float
    value_error: float
    quantities: dict[str, float]
    errors: dict[str, float]
    feedback: float
    feedback_error: float
    stable: bool
    left: bool | None
    neurons: int
    time_step: float
    duration: float
    networks: int

    def to_dict(self, parameter: str) -> dict[str, Any]:
        """Plain data, as `--json` prints it. In a circuit, the keys without a name are as in a sweep."""
        fields = dict(vars(self))
        data = {
            "kind": fields.pop("kind"),
            "parameters": {parameter: fields.pop("value")},
            "parameters_error": {parameter: fields.pop("value_error")},
        }
        quantities, errors = fields.pop("quantities"), fields.pop("errors")
        for base in ("mean_r", "mean_v", "std_v"):
            each, power = [key for key in quantities if key.startswith(base)], 1 + (base == "std_v")
            for suffix, numbers in (("", quantities), ("_error", errors)):
                data[base + suffix] = (sum(numbers[key] ** power for key in each) / max(len(each), 1)) ** (
                    1 / power
                )
        return data | quantities | {f"{key}_error": error for key, error in errors.items()} | fields


@dataclass(frozen=True, eq=False)
class MeasuredPoint(EqualByValue):
    """A special point of the network, from a fit through steered states.

    Attributes:
        kind: "hopf", "fold" or "cycle_fold".
        value, low, high: the varied parameter, and its 99% interval.
        exact: its value in the exact mean field.
        period, period_margin: of the cycles there, at the same level; NaN at a fold of equilibria.
        criticality: of a Hopf point, if the side on which the cycles lie is known at that level.
        least_margin: what the shape of the branch adds to the margin, at any size.
    """

    kind: str
    value: float
    low: float
    high: float
    exact: float
    period: float = math.nan
    period_margin: float = math.nan
    criticality: str | None = None
    least_margin: float = 0.0


@dataclass(frozen=True, eq=False)
class GrowthRate(EqualByValue):
    """That of a small oscillation round the equilibrium at `value`, with its 99% margin.

    It was measured for the Hopf point that the exact mean field has at `exact`.
    """

    value: float
    rate: float
    margin: float
    exact: float


class Obstacle(NamedTuple):
    """A clause on why a state of the exact mean field was not held, or a point of it not located."""

    kind: str
    value: float
    reason: str


class Steering(NamedTuple):
    """`work` is the number of steps of one neuron that were taken."""

    states: tuple[SteeredState, ...] = ()
    points: tuple[MeasuredPoint, ...] = ()
    growth_rates: tuple[GrowthRate, ...] = ()
    obstacles: tuple[Obstacle, ...] = ()
    work: float = 0.0

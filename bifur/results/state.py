"""One equilibrium or one cycle."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bifur.arrays import Array
from bifur.continuation.mesh import interpolate
from bifur.models.model import Model

MEASURES = ("mean", "std", "min", "max")


class EqualByValue:
    """Dataclass equality that looks inside arrays."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            _equal(getattr(self, f.name), getattr(other, f.name))
            for f in fields(self)  # type: ignore[arg-type]
            if f.compare
        )


def _equal(a: Any, b: Any) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_equal(a[key], b[key]) for key in a)
    if isinstance(a, np.ndarray | float) and isinstance(b, np.ndarray | float):
        return np.array_equal(a, b, equal_nan=True)
    return bool(a == b)


@dataclass(frozen=True, eq=False)
class State(EqualByValue):
    """An equilibrium or a cycle of a model.

    Attributes:
        parameters: the values of the varied parameters; the model holds the others.
        stable: whether every small perturbation decays. False at a special point.
        period: None for an equilibrium.
        mean, std, min, max: observable → its statistic over one period.
        spectrum: the eigenvalues of an equilibrium by falling real part, or the Floquet multipliers of
            a cycle: the trivial one, then the others by falling modulus. On a curve of homoclinic orbits, the
            eigenvalues of the saddle.
    """

    kind: Literal["equilibrium", "cycle"]
    parameters: dict[str, float]
    stable: bool
    period: float | None
    mean: dict[str, float]
    std: dict[str, float] = field(repr=False)
    min: dict[str, float] = field(repr=False)
    max: dict[str, float] = field(repr=False)
    spectrum: Array = field(repr=False)
    model: Model = field(repr=False, compare=False)
    # A cycle's collocation mesh (intervals + 1,) in [0, 1] and its nodes (intervals, degree + 1, n).
    # An equilibrium has the mesh [0, 1] and nodes of shape (1, 1, n).
    _mesh: Array = field(repr=False)
    _nodes: Array = field(repr=False)

    @property
    def winding(self) -> dict[str, int]:
        """Each angle that winds on → its full turns in a period. A force's phase is left out."""
        turns = list(self._turns().items())[: -1 if self.model._is_forced else None]
        return {name: count for name, count in turns if count}

    @property
    def forcing_periods(self) -> int | None:
        """Under a periodic force, the period in units of the force's."""
        return self._turns().popitem()[1] if self.model._is_forced else None

    def _turns(self) -> dict[str, int]:
        if self.kind == "equilibrium" or not self.model.angles:
            return {}
        return dict(
            zip(self.model.angles, self.model._field.angles.winding(self._nodes).tolist(), strict=True)
        )

    def _rotation(self) -> dict[str, Any]:
        known = {"winding": self.winding, "forcing_periods": self.forcing_periods}
        return {name: value for name, value in known.items() if value}

    def orbit(self, phases: ArrayLike) -> dict[str, Array]:
        """Each observable at the given fractions of the period. Constant for an equilibrium."""
        at = np.atleast_1d(np.asarray(phases, dtype=float)).ravel() % 1.0
        if self.kind == "equilibrium":
            return {name: np.full(len(at), value) for name, value in self.mean.items()}
        states = interpolate(self._mesh, self._nodes, at)
        values = self.model._field.observe(states, self.model._values(self.parameters))
        return dict(zip(self.model.observables, values.T, strict=False))

    @property
    def _origin(self) -> float:
        """The fraction of the period at which time is zero: under a force, where that has the phase zero."""
        periods = self.forcing_periods if self.period else None
        return float(-self._nodes[0, 0, -1] / (2 * np.pi * periods) % 1) if periods else 0.0

    def _phases(self, parts: int = 16) -> Array:
        """For `_course`, from 0 to 1, with so many in each interval of the mesh: dense where the orbit is quick."""
        places = np.arange(parts * (len(self._mesh) - 1)) / parts
        return np.union1d((np.interp(places, range(len(self._mesh)), self._mesh) - self._origin) % 1, [0, 1])

    def _course(self, phases: Array) -> dict[str, Array]:
        """As `orbit`, but from the `_origin`, and an angle that winds goes on from one period to the next."""
        turns = {name: count * self.model.angles[name] for name, count in self.winding.items()}
        phases = phases + self._origin
        return {name: x + turns.get(name, 0) * np.floor(phases) for name, x in self.orbit(phases).items()}

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        period = {} if self.period is None else {"period": self.period}
        head = {"kind": self.kind, "parameters": self.parameters, "stable": self.stable}
        return head | period | self._rotation() | {measure: getattr(self, measure) for measure in MEASURES}

    def __str__(self) -> str:
        from bifur.results import summary

        return summary.as_text(summary.state_sections(self))

    def _repr_html_(self) -> str:
        from bifur.results import summary

        return summary.as_html(summary.state_sections(self))

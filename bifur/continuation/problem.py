"""What the path follower follows: a problem, and points on its solution curve."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from bifur.arrays import Array
from bifur.continuation.field import VectorField
from bifur.kernels import REORDER, kernel

NOTHING = np.empty(0)
Carry = Callable[[Array], Array]  # takes a vector of unknowns from one discretisation to the next


class StepFailed(Exception):
    """A step must be tried again, shorter. The message says why, for when no step is short enough."""


@dataclass(frozen=True, eq=False)
class Family:
    """A vector field with one or two free parameters, each between bounds."""

    field: VectorField
    parameters: Array  # all of them; the entries at `free` are overwritten
    free: tuple[int, ...]
    low: Array
    high: Array
    tolerance: float

    @cached_property
    def widths(self) -> Array:
        return self.high - self.low

    def at(self, z: Array) -> Array:
        """The whole parameter vector for unknowns z, which end with the free parameters."""
        parameters = self.parameters.copy()
        for back, index in enumerate(reversed(self.free), 1):
            parameters[index] = z[-back]
        return parameters

    def allowed_error(self, z: Array) -> Array:
        """The tolerance on each free parameter: relative, unless the value is near zero for its range."""
        return self.tolerance * np.maximum(np.abs(z[-len(self.free) :]), 1e-3 * self.widths)


class Linear(Protocol):
    """A problem's Jacobian at one place, made square by border rows and factored."""

    z: Array  # that place

    def correction(self, z: Array) -> Array:
        """The Newton update of z, at right angles to the border rows."""

    def direction(self, row: int) -> Array:
        """The tangent that has a unit product with this border row and none with the others."""

    def null_vector(self) -> Array:
        """Where the matrix is nearly singular, its null vector, by one step of inverse iteration."""

    def determinant(self) -> tuple[float, float]:
        """Its sign and log modulus. The sign changes at a branch point, and not at a fold."""


class Findings(NamedTuple):
    spectrum: Array  # eigenvalues, or multipliers with the trivial one first
    indicators: Array  # continuous along the curve; a change of sign is an event
    noise: float  # an indicator smaller than this has no sign


@dataclass(eq=False)
class Point:
    """A solution. `z` ends with the free parameters; every vector is on the problem's discretisation."""

    problem: "Problem"
    z: Array
    tangent: Array  # of unit length
    bend: Array  # the tangent's derivative by arclength, or zeros
    spectrum: Array
    indicators: Array
    noise: float
    signs: Array | None = None  # of the indicators, remembered through values too small to have one
    singular: bool = False  # another solution curve passes here
    sharp: bool = False  # an event amid strongly unstable cycles
    unlisted: bool = False  # the step to here passed events in a cascade without locating them
    event: str = ""
    error: float = 0.0  # of the free parameters at an event

    @property
    def values(self) -> Array:
        return self.z[len(self.z) - len(self.problem.family.free) :]

    def known_signs(self) -> Array:
        if self.signs is None:
            least = self.noise + self.problem.margin
            self.signs = np.array([(x > least) - (x < -least) for x in self.indicators.tolist()], float)
        return self.signs

    def in_problem(self, problem: "Problem", z: Array, tangent: Array, bend: Array) -> "Point":
        """The same point with its vectors as given, made unit and orthogonal in another problem's norm."""
        point = copy.copy(self)
        point.problem, point.z = problem, z
        point.tangent, point.bend = _normalised(problem.weights, tangent, bend)
        return point

    def reversed(self) -> "Point":
        return replace(self, tangent=-self.tangent)


class Problem(ABC):
    """Equations with one unknown too many, discretised and scaled for the neighbourhood of one point."""

    family: Family
    scale: Array  # (n,) the size of each state
    weights: Array  # of the squared norm of the unknowns
    real_crossings: ClassVar[dict[str, float]] = {}  # event → the real eigenvalue at which it happens
    vertical = 0.0  # a path ends where the parameters move by less than this per unit length
    precision: float  # Newton's method stops at updates of this norm
    margin = 0.0  # beyond its noise, what an indicator may be off by at a point solved to that precision
    finest_look: float  # the shortest step taken only to look between two points for events
    parameter_step: float  # the longest step in a parameter, as a share of its range

    @abstractmethod
    def linearize(self, z: Array, rows: Array) -> Linear:
        """The Jacobian at z, bordered by rows (free parameters, unknowns)."""

    @abstractmethod
    def examine(self, z: Array, linear: Linear) -> Findings:
        """The spectrum and indicators at the solution z."""

    @abstractmethod
    def event_kind(self, point: Point, indicator: int) -> str:
        """What a zero of this indicator would be; "zero" for a fold or branch point."""

    @abstractmethod
    def centred(self, point: Point) -> tuple[Point, Carry]:
        """The same point, in a problem fitted to take the next step from it."""

    @abstractmethod
    def signature(self, z: Array) -> tuple[Array, Array]:
        """Numbers that identify a solution whatever its mesh or phase, and the size of each."""

    def refined(self, point: Point) -> tuple[Point, Carry] | None:
        """The point on a finer discretisation, not yet corrected; None if there is no discretisation."""
        return None

    def step_limit(self, point: Point) -> float:
        return math.inf

    def repeats(self, a: Point, b: Point) -> bool:
        """Whether a path that met the special point a has come round when it meets b."""
        return same_event(a, b)

    def coincide(self, a: Point, b: Point) -> bool:
        """Whether two regular solutions are the same."""
        return separation(a, b) < 1e-4

    def dot(self, u: Array, v: Array) -> float:
        return _weighted_dot(self.weights, u, v)

    def norm(self, u: Array) -> float:
        return math.sqrt(_weighted_dot(self.weights, u, u))

    def unit_row(self, index: int) -> Array:
        """The border row that holds one unknown fixed."""
        row = np.zeros(len(self.weights))
        row[index] = math.sqrt(self.weights[index])
        return row

    def guess(self, z: Array, tangent: Array | None = None) -> Point:
        """A point that is not yet corrected or examined."""
        unit = np.zeros(len(z)) if tangent is None else tangent / self.norm(tangent)
        return Point(self, z, unit, np.zeros(len(z)), NOTHING, NOTHING, 0.0)


@kernel(fastmath=REORDER)
def _weighted_dot(weights: Array, u: Array, v: Array) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += weights[k] * u[k] * v[k]
    return total


@kernel()
def _normalised(weights: Array, tangent: Array, bend: Array) -> tuple[Array, Array]:
    squares = _weighted_dot(weights, tangent, tangent) or 1.0
    along, unit = _weighted_dot(weights, bend, tangent) / squares, 1 / math.sqrt(squares)
    new_tangent, new_bend = np.empty(len(tangent)), np.empty(len(tangent))
    for k in range(len(tangent)):
        new_tangent[k], new_bend[k] = unit * tangent[k], unit * unit * (bend[k] - along * tangent[k])
    return new_tangent, new_bend


def separation(a: Point, b: Point) -> float:
    """How far apart two solutions of one family are, relative to the size of their states."""
    (first, sizes), (second, other_sizes) = a.problem.signature(a.z), b.problem.signature(b.z)
    if len(first) != len(second):
        return math.inf
    return float((np.abs(first - second) / np.maximum(sizes, other_sizes)).max())


def same_event(a: Point, b: Point) -> bool:
    """Whether two located points are one. A state is less sharply defined there than the parameters."""
    allowed = 10 * (a.error + b.error) + (1e-9 + 3 * a.problem.margin) * a.problem.family.widths
    return (
        a.event == b.event
        and bool((np.abs(a.values - b.values) <= allowed).all())
        and separation(a, b) < 2e-3
    )

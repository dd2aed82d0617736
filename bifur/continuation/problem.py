"""What the path follower follows: a problem, and points on its solution curve."""

import copy
import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np

from bifur.arrays import Array
from bifur.continuation.budget import Budget
from bifur.continuation.field import VectorField
from bifur.continuation.layout import Coordinate, Layout
from bifur.kernels import REORDER, kernel

NOTHING = np.empty(0)
Carry = Callable[[Array], Array]  # takes a vector of unknowns from one discretisation to the next

# Of its range: a smaller parameter has no digits of its own, and gets an absolute tolerance.
NEAR_ZERO = 1e-3
_SAME_SOLUTION = 1e-4  # a separation well above the error of a mesh, and below the distance between branches
_SAME_EVENT = 2e-3  # at a fold, an error ε in the parameter leaves √ε in the state
SAFETY = 10  # errors and noise are estimates, so a quantity must exceed them this much to count
_SAME_VALUE = 1e-9  # of the range: what two searches for one point may differ by beyond their estimates


class StepFailed(Exception):
    """A step must be tried again, shorter. The message says why, for when no step is short enough."""


class Undefined(StepFailed):
    """The equations themselves gave NaN or overflowed."""


@dataclass(frozen=True, eq=False)
class Family:
    """A vector field with one or two free parameters, each between bounds."""

    field: VectorField
    parameters: Array  # all of them; the entries at `free` are overwritten
    free: tuple[int, ...]
    low: Array
    high: Array
    tolerance: float
    budget: Budget = dataclasses.field(default_factory=Budget)
    # Above 1, steps and mesh intervals are shorter, to go over a doubtful stretch again. Below 1 they are longer,
    # for a rough look, and cycles are followed without their special points.
    fineness: float = 1.0

    @cached_property
    def widths(self) -> Array:
        return self.high - self.low

    def at(self, values: Array) -> Array:
        """The whole parameter vector, given the values of the free parameters."""
        parameters = self.parameters.copy()
        for k, index in enumerate(self.free):
            parameters[index] = values[k]
        return parameters

    def line(self, axis: int, values: Array) -> "Family":
        """The family in one of the free parameters, through these values of them all."""
        own = slice(axis, axis + 1)
        return replace(
            self, parameters=self.at(values), free=self.free[own], low=self.low[own], high=self.high[own]
        )

    def allowed_error(self, values: Array) -> Array:
        return self.tolerance * np.maximum(np.abs(values), NEAR_ZERO * self.widths)

    def holds(self, values: Array, slack: Array | float = 0.0) -> bool:
        return bool(((self.low - slack <= values) & (values <= self.high + slack)).all())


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
    tests: Array  # the test functions: continuous along the curve, and zero at an event
    noise: float  # a test function smaller than this has no sign


@dataclass(eq=False)
class Point:
    """A solution. Its vectors have the parts that the problem's `layout` names."""

    problem: "Problem"
    z: Array  # the unknowns
    tangent: Array  # of unit length
    curvature: Array  # the tangent's derivative by arclength, or zeros
    spectrum: Array
    tests: Array
    noise: float
    signs: Array | None = None  # of the tests, remembered through values too small to have one
    singular: bool = False  # another solution curve passes here
    sharp: bool = False  # an event amid strongly unstable cycles
    unlisted: bool = False  # the step to here passed events in a cascade without locating them
    flaw: str = ""  # what the audit found wrong with the stretch up to here, and could not mend
    event: str = ""
    error: float = 0.0  # of the free parameters at an event

    @property
    def values(self) -> Array:
        """The free parameters, as a view."""
        return self.z[self.problem.layout.parameters]

    @property
    def value(self) -> float:
        """On a branch, its one free parameter."""
        return self.z.item(self.problem.layout.parameters.start)

    @property
    def slopes(self) -> Array:
        """The derivatives of the free parameters by arclength."""
        return self.tangent[self.problem.layout.parameters]

    @property
    def slope(self) -> float:
        return self.tangent.item(self.problem.layout.parameters.start)

    @property
    def speed(self) -> float:
        """The fastest of the slopes, as a share of its parameter's range."""
        if len(self.problem.family.free) == 1:
            return abs(self.slope) / self.problem.family.widths.item()
        pairs = zip(self.slopes.tolist(), self.problem.family.widths.tolist(), strict=True)
        return float(max(abs(slope) / width for slope, width in pairs))

    @property
    def states(self) -> Array:
        """The equilibrium, or the orbit's nodes → (1 or nodes, n)."""
        return self.problem.states(self.z)

    @property
    def modes(self) -> Array:
        """The spectrum without a cycle's trivial multiplier."""
        return self.spectrum[self.problem.solutions == "cycle" :]

    @property
    def log_period(self) -> float:
        return float(self.z[self.problem.layout.log_period])

    def coordinate(self, coordinate: Coordinate) -> float:
        return float(self.z[self.problem.layout.position(coordinate)])

    def signature(self) -> tuple[Array, Array]:
        """See `Problem.signature`. It is kept for as long as `z` is."""
        kept = vars(self).get("_signature")
        if kept is None or kept[0] is not self.z:
            kept = vars(self)["_signature"] = self.z, self.problem.signature(self.z)
        return kept[1]

    def known_signs(self) -> Array:
        if self.signs is None:
            least = self.noise + self.problem.margin
            self.signs = np.array([(x > least) - (x < -least) for x in self.tests.tolist()], float)
        return self.signs

    def in_problem(self, problem: "Problem", z: Array, tangent: Array, curvature: Array) -> "Point":
        """The same point with its vectors as given, made unit and orthogonal in another problem's norm."""
        point = object.__new__(Point)  # a tenth of the time of `copy`
        vars(point).update(vars(self))
        point.problem, point.z = problem, z
        point.tangent, point.curvature = _normalised(problem.weights, tangent, curvature)
        return point

    def reversed(self) -> "Point":
        return replace(self, tangent=-self.tangent)


class Problem(ABC):
    """Equations with one unknown too many, discretised and scaled for the neighbourhood of one point.

    A problem names the parts of its unknowns in `layout` and its events in `detectors`. One whose solutions
    are functions of time names its boundary conditions too: see `CycleProblem`.
    """

    kind: ClassVar[str]  # of the branch or curve: "equilibrium", "cycle", "hopf" and so on
    solutions: Literal["equilibrium", "cycle"]
    detectors: Sequence[Any]  # of `events.Detector`, in the order in which they locate
    real_crossings: ClassVar[dict[str, float]] = {}  # event → the real eigenvalue at which it happens
    layout: Layout
    family: Family
    scale: Array  # (n,) the size of each state
    natural: Array  # (n,) that size at rest
    weights: Array  # of the squared norm of the unknowns
    precision: float  # Newton's method stops at updates of this norm
    margin = 0.0  # beyond its noise, what a test function may be off by at a point solved to that precision
    staleness = 0.0  # how far from a solution the Jacobian for its tangent and spectrum may be taken
    finest_look: float  # the shortest step taken only to look between two points for events
    parameter_step: float  # the longest step in a parameter, as a share of its range

    @abstractmethod
    def linearize(self, z: Array, rows: Array) -> Linear:
        """The Jacobian at z, bordered by rows (free parameters, unknowns)."""

    @abstractmethod
    def examine(self, z: Array, linear: Linear) -> Findings:
        """The spectrum and test functions at the solution z."""

    @abstractmethod
    def event_kind(self, point: Point, test: int) -> str:
        """What a zero of this test function would be; "fold" stands for a branch point too."""

    @abstractmethod
    def centred(self, point: Point) -> tuple[Point, Carry]:
        """The same point, in a problem fitted to take the next step from it."""

    @abstractmethod
    def signature(self, z: Array) -> tuple[Array, Array]:
        """Numbers that identify a solution whatever its mesh or phase, and the size of each."""

    @property
    def surface(self) -> Any:
        """The problem of the equilibria or cycles themselves, of which a curve is a part."""
        return self

    @property
    def is_steep(self) -> bool:
        """Whether it is a curve across which a multiplier changes exponentially, as among canards."""
        return False

    def states(self, z: Array) -> Array:
        return z[self.layout.states].reshape(-1, len(self.scale))

    def parameters(self, z: Array) -> Array:
        """The field's whole parameter vector."""
        return self.family.at(z[self.layout.parameters])

    def in_family(self, family: Family) -> Self:
        """The same problem, in a family that differs only in its budget or fineness."""
        problem = copy.copy(self)
        problem.family = family
        return problem

    def refined(self, point: Point) -> tuple[Point, Carry] | None:
        """The point on a finer discretisation, not yet corrected; None if there is no discretisation."""
        return None

    def step_limit(self, point: Point) -> float:
        return math.inf

    def unwound(self, point: Point, towards: Point) -> Point:
        """The copy of `point` beside `towards`, if whole turns of an angle part them; otherwise `point`."""
        return point

    def dot(self, u: Array, v: Array) -> float:
        return _weighted_dot(self.weights, u, v)

    def norm(self, u: Array) -> float:
        return math.sqrt(_weighted_dot(self.weights, u, u))

    def holding(self, coordinate: Coordinate = 0) -> Array:
        """The border row that holds one unknown fixed: by default the first free parameter."""
        row, index = np.zeros(len(self.weights)), self.layout.position(coordinate)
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


def offset(a: Point, b: Point) -> Array:
    """The way from one solution to another of its kind, in their signatures and relative to their sizes."""
    (first, sizes), (second, other_sizes) = a.signature(), b.signature()
    way = second - first
    if a.problem.solutions == "equilibrium":  # the signature of a cycle is the same on every turn
        way = a.problem.family.field.angles.wrapped(way)
    return way / np.maximum(sizes, other_sizes)


def separation(a: Point, b: Point) -> float:
    """How far apart two solutions of one family are, relative to the size of their states."""
    return float(np.abs(offset(a, b)).max()) if a.problem.solutions == b.problem.solutions else math.inf


def coincide(a: Point, b: Point) -> bool:
    """Whether two regular solutions are the same, but for whole turns of an angle."""
    return separation(a, b) < _SAME_SOLUTION or separation(a, a.problem.unwound(b, a)) < _SAME_SOLUTION


def same_event(a: Point, b: Point) -> bool:
    """Whether two located points are one. A state is less sharply defined there than the parameters."""
    if a.event != b.event:
        return False
    allowed = SAFETY * (a.error + b.error) + (_SAME_VALUE + 3 * a.problem.margin) * a.problem.family.widths
    return bool((np.abs(a.values - b.values) <= allowed).all()) and separation(a, b) < _SAME_EVENT

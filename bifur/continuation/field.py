"""All that continuation needs to know of a model."""

from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from bifur.arrays import Array
from bifur.continuation.angles import Angles


class Outline(NamedTuple):
    """The `field` of the states at `places`, with the others at zero. The `widths` among them must not pass zero."""

    field: "VectorField"
    places: Array
    widths: Array


class VectorField(Protocol):
    """x' = f(x, p) with n states. Arrays are C-contiguous floats; where f is undefined it gives NaN."""

    # The relative error of the first, second and third derivatives.
    accuracy: tuple[float, float, float]
    # If all but a few states are pure numbers below 1, as Fourier modes are: those few. Fast modes would hide
    # every nonlinearity of the whole, so the scales are theirs.
    outline: "Outline | None"
    angles: Angles

    @property
    def smooth(self) -> bool:
        """Whether the rates are known to have no corner or jump."""

    @property
    def may_repeat(self) -> bool:
        """Whether the rates may be periodic in a state."""

    def step_cost(self, starts: int = 1, places: int = 1) -> float:
        """Of a step of `trajectories` from so many starts, with so many sets of parameters; see `Budget`."""

    def cost(self, points: int) -> float:
        """The work of f and its Jacobian at so many points, in the units of `Budget`."""

    def rates(self, states: Array, parameters: Array) -> Array:
        """f at each of `states` (points, n) → (points, n)."""

    def jacobians(self, states: Array, parameters: Array, free: tuple[int, ...]) -> Array:
        """[∂f/∂x, ∂f/∂p for the parameters at the indices `free`] → (points, n, n + len(free))."""

    def multilinear(self, state: Array, parameters: Array, directions: Array) -> Array:
        """D²f(x)[u, v] or D³f(x)[u, v, w] at one state (n,); directions (sets, 2 or 3, n) → (sets, n).

        With a state for each set (sets, n), the directions must be about as long as the states' scales.
        """

    def observe(self, states: Array, parameters: Array) -> Array:
        """The states followed by the other observables → (points, observables)."""

    def trajectories(
        self, states: Array, parameters: Array, scale: Array, first_step: ArrayLike, steps: int
    ) -> tuple[Array, Array]:
        """A rough look at where `states` (starts, n) go: `steps` adaptive steps, with errors of about
        1e-6 (`scale` + |x|). → times (starts, steps), states (starts, steps, n); fewer once all have
        blown up, and NaN after a blow-up. `parameters`, `scale` and `first_step` are shared, or have a row
        for each start. The results need not be contiguous."""

"""The boundary conditions that make an orbit a cycle."""

from bifur.arrays import Array
from bifur.continuation import metric


class Periodic:
    """The orbit ends where it began, but for whole turns of its angles, and keeps in step with a reference orbit.

    The phase condition is ∫ (u − reference) · reference' dt = 0, which picks the shift that is nearest to the
    reference (Doedel, Keller and Kernévez, Int. J. Bifurcation and Chaos 1, 745).

    Attributes:
        velocity: the derivative of the reference in time, as a vector of unknowns.
        phase_row: the border row of the phase condition.
        shift: (n,) those turns.
    """

    def __init__(self, lengths: Array, nodes: Array, weights: Array, reference: Array, shift: Array) -> None:
        """`nodes` (intervals, degree + 1, n) give the shape of the orbit, and `reference` its unknowns."""
        self.velocity, self.phase_row = metric.phase_condition(lengths, nodes, weights)
        self._reference, self.shift = reference, shift

    def end_state(self, nodes: Array) -> Array:
        """Where the last interval must end → (n,)."""
        return nodes[0, 0] + self.shift

    def phase_defect(self, z: Array) -> float:
        return float(self.phase_row.dot(self._reference - z))

    def in_phase(self, direction: Array) -> Array:
        """A change of the unknowns, less the shift in time that it holds."""
        return direction - self.phase_row.dot(direction) / self.phase_row.dot(self.velocity) * self.velocity

"""Whether a shift in time turns a cycle into its own mirror image, found without knowing the mirror.

If a linear symmetry takes the orbit at t to the orbit at t + T/k, the Jacobians there are similar matrices. So the
traces of their powers have the period T/k. A cycle that goes round twice counts too: its mirror is the identity.
"""

import functools
import math

import numpy as np

from bifur.arrays import Array
from bifur.continuation.mesh import interpolate
from bifur.continuation.problem import Point
from bifur.kernels import kernel

_SAMPLES = 16  # spread as the mesh is, so that they fall on every spike
_CONSTANT = 1e-6  # a trace that varies by less than this share of its terms tells nothing


@functools.lru_cache(maxsize=4)  # the mesh and the audit both ask
def asymmetry(cycle: Point, parts: int) -> float:
    """The change in the traces after 1/`parts` of the period, relative to their ranges; NaN if they are constant."""
    problem = cycle.problem.surface
    states = _samples(problem.mesh_at(cycle.z), problem.nodes(cycle.z), parts)
    return _trace_change(problem.family.field.jacobians(states, problem.parameters(cycle.z), ()))


@kernel()
def _samples(mesh: Array, nodes: Array, parts: int) -> Array:
    """The orbit at some phases, and then at each of them 1/`parts` of a period later → (2 samples, n)."""
    phases = np.empty(2 * _SAMPLES)
    for k in range(_SAMPLES):
        place = (k + 0.5) / _SAMPLES * (len(mesh) - 1)
        i = int(place)
        phases[k] = mesh[i] + (place - i) * (mesh[i + 1] - mesh[i])
        phases[_SAMPLES + k] = (phases[k] + 1 / parts) % 1
    return interpolate(mesh, nodes, phases)


@kernel()
def _trace_change(jacobians: Array) -> float:
    """Between the two halves of the Jacobians (2 samples, n, n), in the traces of J, J² and J³."""
    count, n, _ = jacobians.shape
    traces, sizes = np.zeros((3, count)), np.zeros((3, count))  # and the sums of their terms' moduli
    for k in range(count):
        for a in range(n):
            for b in range(n):
                back, two_steps = jacobians[k, b, a], 0.0
                for c in range(n if back else 0):
                    two_steps += jacobians[k, a, c] * jacobians[k, c, b]
                for power, ahead in enumerate((1.0 if a == b else 0.0, jacobians[k, a, b], two_steps)):
                    traces[power, k] += ahead * back
                    sizes[power, k] += abs(ahead * back)
    worst = -1.0
    for power in range(3):
        spread = traces[power].max() - traces[power].min()
        for k in range(_SAMPLES if spread > _CONSTANT * sizes[power].max() else 0):
            worst = max(worst, abs(traces[power, k] - traces[power, _SAMPLES + k]) / spread)
    return worst if worst >= 0 else math.nan

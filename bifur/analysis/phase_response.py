"""Phase response curves by the adjoint method."""

import math
from typing import TYPE_CHECKING

import numpy as np

from bifur.analysis.conversion import family_near, point_of
from bifur.continuation import mesh as meshes
from bifur.continuation.cycles import CycleProblem
from bifur.errors import ComputationError, InputError, suggestion, whole_number
from bifur.results.state import State

if TYPE_CHECKING:
    import xarray

_MAX_STEPS = 200_000
_PERIODIC = 1e-4  # of its size: the gap between the ends of a sound response
_ZOOMS, _ZOOM_SAMPLES = 6, 41  # each narrows the place of a peak twentyfold


def phase_response(cycle: State, *, peak_of: str | None = None, samples: int = 200) -> "xarray.Dataset":
    """How far a small kick to each state advances a stable cycle, in time units per unit of kick.

    The dataset holds `response` and `orbit` over (phase, state). Phase runs from 0 to 1, starting at the
    maximum of the observable `peak_of`, by default the first state; or, if that is a winding angle, at half a turn.

    The response Z solves Z' = −JᵀZ with Z·f = 1. It is carried backwards through the transposed transfer
    matrices of the linearised flow, which is the stable direction.
    """
    import xarray

    if not isinstance(cycle, State) or cycle.kind != "cycle" or not cycle.stable:
        raise InputError("phase_response needs a stable cycle, such as one from diagram.states_at(value).")
    if cycle.forcing_periods:
        raise InputError("A cycle that is locked to a force has no phase of its own. Set the amplitude to 0.")
    model, peak_of = cycle.model, peak_of or cycle.model.states[0]
    if peak_of not in model.observables:
        raise InputError(f"peak_of = {peak_of!r} is no observable. {suggestion(peak_of, model.observables)}")
    phases = np.arange(whole_number("samples", samples, 2, 100_000)) / samples
    point = point_of(cycle, family_near([cycle]))
    problem, n = point.problem, len(model.states)
    assert isinstance(problem, CycleProblem)
    times = (phases + _peak(cycle, peak_of)) % 1

    parts = 2 + problem.stiffness * min(1.0, _MAX_STEPS / n**2 / problem.stiffness.sum())
    grid = np.union1d(meshes.subdivided(problem.mesh, parts.astype(int)), times)
    blocks = problem.linearised_flow(point.z, grid)[:, :, :n]
    orbit = meshes.interpolate(problem.mesh, problem.nodes(point.z), grid)
    flow = model._field.rates(orbit, model._values(cycle.parameters)) / problem.scale
    monodromy = np.eye(n)
    for block in blocks:
        monodromy = block @ monodromy
    response = np.empty((len(grid), n))
    response[-1] = np.linalg.svd(monodromy.T - np.eye(n))[2][-1]
    for i in range(len(blocks) - 1, -1, -1):
        response[i] = blocks[i].T @ response[i + 1]
    products = (response * flow).sum(axis=1)
    unit = np.median(products)
    if not np.abs(response[0] - response[-1]).max() < _PERIODIC * np.abs(response).max():
        raise ComputationError(
            "The adjoint solution is not periodic. Try a cycle further from a bifurcation."
        )
    rows = np.searchsorted(grid, times)
    return xarray.Dataset(
        {
            "response": (("phase", "state"), response[rows] / (unit * problem.scale)),
            "orbit": (("phase", "state"), orbit[rows]),
        },
        {"phase": phases, "state": list(model.states)},
        attrs={"period": cycle.period},
    )


def _peak(cycle: State, observable: str) -> float:
    """The phase of an observable's maximum, by zooming in on the highest sample."""
    phases = meshes.node_times(cycle._mesh)
    phases = np.concatenate([phases[-1:] - 1, phases, [1.0]])
    for _ in range(_ZOOMS):
        values = cycle.orbit(phases[1:-1])[observable]
        if observable in cycle.winding:
            values = -np.cos(values * math.tau / cycle.model.angles[observable])
        best = 1 + int(values.argmax())
        phases = np.linspace(phases[best - 1], phases[best + 1], _ZOOM_SAMPLES)
    return float(phases[_ZOOM_SAMPLES // 2])

"""`validate`: the one call that tests a diagram in spiking networks."""

import json
import os
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from bifur.circuits.description import Description, study_tables
from bifur.errors import InputError
from bifur.progress import Progress, silent
from bifur.results.diagram import Diagram
from network_check.experiments.checkpoints import opened
from network_check.line import validate_line
from network_check.options import TOLERANCE, checked_settings, simulated_population
from network_check.plane import validate_plane
from network_check.results import Settings, Validation


def validate(
    diagram: Diagram,
    *,
    neurons: int | None = None,
    seed: int = 0,
    thorough: bool = False,
    population: Description | None = None,
    dwell: float | None = None,
    time_step: float | None = None,
    wirings: int | None = None,
    tolerance: float = TOLERANCE,
    steer: bool = True,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> Validation:
    """Sweep and steer spiking networks along a diagram, or along a few cuts of a plane, and judge each of its claims.

    Args:
        neurons: of all populations together. 32000 by default; if sparse 16000, or enough for 3 K senders.
            Steered networks have four times as many; if sparse, twice.
        seed: of the wirings and the noise. It fixes the result, whatever the number of threads.
        thorough: more sweep values, longer dwells and more wirings, for up to eight times the work.
        population: what to simulate, if not the model's own; the model then needs observables r and v,
            or r_NAME and v_NAME for a circuit.
        dwell: the least time at each sweep value; by default it follows from the slowest relaxation.
        time_step: by default it follows from the population.
        wirings: how many wirings of a sparse population to average: 4, or 8 if thorough.
        tolerance: the share of its own scale by which a claim may be off.
        steer: also hold networks on unstable states and beside special points. False leaves only the sweeps.
        checkpoints: a folder for the networks' states. The same call resumes from it after an interruption.
        progress: called with a task's name, the work done and the total.
    """
    from bifur.storage.netcdf import header

    if not isinstance(diagram, Diagram):
        raise InputError(f"validate needs a Diagram, not {type(diagram).__name__}.")
    if not isinstance(checkpoints, str | os.PathLike | None):
        raise InputError(f"checkpoints must be a folder's path, not {checkpoints!r}.")
    population = simulated_population(diagram.model, diagram.vary, population)
    given: dict[str, Any] = {"dwell": dwell, "time_step": time_step, "wirings": wirings}
    given |= {"tolerance": tolerance, "steer": steer}
    settings = checked_settings(
        population, diagram.vary, neurons=neurons, seed=seed, thorough=thorough, **given
    )
    run = validate_line if len(diagram.vary) == 1 else validate_plane
    # The networks run side by side, and the result must not depend on the threads of the linear algebra.
    with opened(checkpoints, _identity(diagram, population, settings)) as store, threadpool_limits(1):
        result = run(diagram, population, settings, store, progress)
    return replace(result, versions=json.loads(header("validation", None, None)["versions"]))


def _identity(diagram: Diagram, population: Description, settings: Settings) -> dict[str, Any]:
    """What the course of the sweeps depends on."""
    return {
        **study_tables(population),
        "model": {"name": diagram.model.name, **diagram.model.parameters},
        "diagram": {
            "vary": diagram.vary,
            "at": sorted({value for state in diagram.states for value in state.parameters.values()}),
            "tolerance": diagram.tolerance,
            "branches": [branch.kind for branch in diagram.branches],
            "points": [[p.kind, *(f"{x:.6g}" for x in p.parameters.values())] for p in diagram.points],
        },
        "network": {name: x for name, x in vars(settings).items() if name not in ("tolerance", "steer")},
    }

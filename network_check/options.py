"""Checks the arguments of a validation before any work is done, and fills in the defaults."""

import math
from collections.abc import Mapping, Sequence

from bifur.circuits.description import Description, corners, in_degrees, require_description
from bifur.circuits.pseudo_cumulants import pseudo_cumulants
from bifur.errors import InputError, finite_number, suggestion, whole_number
from bifur.models.forcing import time_use
from bifur.models.model import Model
from bifur.models.names import TIME
from network_check.results import Settings
from network_check.simulation.limits import MAX_NEURONS, check_size
from network_check.simulation.scales import default_time_step

Ranges = Mapping[str, Sequence[float]]

FEWEST_NEURONS = 256  # the smallest companion network has a sixteenth of them
_FEWEST_IN_POPULATION = 64
MAX_WIRINGS = 64
TOLERANCE = 0.05


def simulated_population(model: Model, ranges: Ranges, population: Description | None) -> Description:
    """The population or circuit that stands against the model."""
    if population is None and model.population is None:
        raise InputError(
            "validate needs a QIF population or circuit to simulate: a study with [population] or [circuit], a model "
            "from pseudo_cumulants or fokker_planck, or the argument population."
        )
    population = require_description(model.population if population is None else population)
    timed = [model, *([pseudo_cumulants(population, 1)] if TIME in population.parameters else [])]
    if any(time_use(each, ranges).frequencies for each in timed):
        raise InputError("validate cannot test a circuit under a periodic force. Set its amplitude to 0.")
    needed = [name for neurons in population.dynamics.populations for name in (neurons.r, neurons.v)]
    if missing := [name for name in needed if name not in model.observables]:
        raise InputError(
            f"The model needs the observables {' and '.join(needed)}, but lacks {' and '.join(missing)}."
        )
    for name in ranges:
        if name not in population.parameters:
            hint = suggestion(name, population.parameters)
            raise InputError(f"The diagram varies {name!r}, which the population does not have. {hint}")
    return population


def largest_degree(population: Description, ranges: Ranges) -> float:
    """The size of network that the largest K in the ranges would just fit in; 0 if nothing is sparse."""
    connections = population.dynamics.connections
    each = (pair for corner in corners(population, ranges) for pair in in_degrees(corner).items())
    return max((K / population.shares[connections[index].source] for index, (K, _) in each), default=0.0)


def default_neurons(population: Description, ranges: Ranges) -> int:
    return max(16_000, math.ceil(3 * K)) if (K := largest_degree(population, ranges)) else 32_000


def checked_settings(
    population: Description,
    ranges: Ranges,
    *,
    neurons: int | None = None,
    seed: int = 0,
    thorough: bool = False,
    dwell: float | None = None,
    time_step: float | None = None,
    wirings: int | None = None,
    tolerance: float = TOLERANCE,
    steer: bool = True,
) -> Settings:
    """`dwell` and `time_step` stay None if they are not given: they follow from the diagram."""
    for name, flag in {"thorough": thorough, "steer": steer}.items():
        if not isinstance(flag, bool):
            raise InputError(f"{name} must be True or False, not {flag!r}.")
    if not 0 < (tolerance := finite_number("tolerance", tolerance)) < 1:
        raise InputError(f"tolerance must lie between 0 and 1, as 0.05 does for 5%, but is {tolerance:g}.")
    if neurons is None:
        neurons = default_neurons(population, ranges)
    fewest = max(FEWEST_NEURONS, math.ceil(_FEWEST_IN_POPULATION / min(population.shares)))
    neurons, ends = whole_number("neurons", neurons, fewest, MAX_NEURONS), corners(population, ranges)
    for end in ends:
        check_size(end, neurons)
    if neurons < 1.5 * (K := largest_degree(population, ranges)):
        most = max(own for end in ends for own, _ in in_degrees(end).values())
        raise InputError(
            f"neurons must be at least {math.ceil(1.5 * K)} for K = {most:g}, not {neurons}: "
            "the effect of size is measured in a smaller network, which also needs more than K senders."
        )
    if wirings is None:
        wirings = 1 if not K else 8 if thorough else 4
    wirings = whole_number("wirings", wirings, 1, MAX_WIRINGS)
    if wirings > 1 and not K:
        raise InputError("wirings needs a sparse population; a global network has only one.")
    usual = default_time_step(*ends)
    if time_step is not None:
        time_step = _between("time_step", time_step, usual / 1000, 5 * usual)
    if dwell is not None:  # error bars need some hundred steps
        dwell = _between("dwell", dwell, 200 * (time_step or usual), 1e9 * (time_step or usual))
    return Settings(
        neurons, whole_number("seed", seed, 0), thorough, dwell, time_step, wirings, tolerance, steer
    )


def _between(name: str, value: object, low: float, high: float) -> float:
    number = finite_number(name, value)
    if not low * (1 - 1e-9) <= number <= high * (1 + 1e-9):
        raise InputError(f"{name} must be from {low:g} to {high:g} for this population, not {number:g}.")
    return number

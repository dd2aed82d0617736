"""A `QIFPopulation` or a `Circuit`: either goes wherever neurons are described."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from bifur.circuits.checks import connection_key, population_key
from bifur.circuits.circuit import Circuit
from bifur.circuits.dynamics import evaluate
from bifur.circuits.population import QIFPopulation
from bifur.circuits.units import NO_UNITS, Units
from bifur.errors import InputError

Description = QIFPopulation | Circuit


def require_description(population: object) -> Description:
    if not isinstance(population, Description):
        raise InputError(
            f"population must be a bifur.QIFPopulation or a bifur.Circuit, not {type(population).__name__}."
        )
    return population


def description_data(description: Description) -> dict[str, Any]:
    return description.to_dict() if isinstance(description, Circuit) else vars(description)


def description_from(data: Mapping[str, Any]) -> Description:
    return Circuit(**data) if "populations" in data else QIFPopulation(**data)


def study_tables(description: Description) -> dict[str, dict[str, Any]]:
    """The table of a study that describes it, under its name."""
    if isinstance(description, Circuit):
        return {"circuit": description.to_dict()}
    return {"population": {"connectivity": description.connectivity, **description.parameters}}


def units_of(description: Description | None) -> Units:
    if not isinstance(description, Circuit):
        return NO_UNITS
    dynamics = description.dynamics
    filters = (name for connection in dynamics.connections for name in connection.filters)
    return Units(description.time_unit, {*(neurons.r for neurons in dynamics.populations), *filters})


def corners(description: Description, ranges: Mapping[str, Sequence[float]]) -> list[Description]:
    """At each combination of the ends of the ranges."""
    ends = itertools.product(*ranges.values())
    return [description.with_parameters(**dict(zip(ranges, corner, strict=True))) for corner in ends]


def time_constants(description: Description, changes: Mapping[str, float] | None = None) -> list[float]:
    """Of the membranes, with some parameters changed."""
    if isinstance(description, QIFPopulation):
        return [1.0]
    taus = [neurons.tau for neurons in description.dynamics.populations]
    return evaluate(taus, {**description.parameters, **(changes or {})}).tolist()


def in_degrees(description: Description) -> dict[int, tuple[float, float]]:
    """The index of each sparse connection → its K and delta_0."""
    return {
        index: (
            *evaluate([synapses.fields[key] for key in ("K", "delta_0")], description.parameters).tolist(),
        )
        for index, synapses in enumerate(description.dynamics.connections)
        if synapses.is_sparse
    }


def population_sizes(description: Description, neurons: int) -> list[int]:
    """The neurons of each population in a network of this size, or an InputError if one has too few."""
    ends = [round(neurons * sum(description.shares[:k])) for k in range(len(description.shares) + 1)]
    sizes, dynamics = [b - a for a, b in itertools.pairwise(ends)], description.dynamics
    for index, (K, _) in in_degrees(description).items():
        source = dynamics.connections[index].source
        if sizes[source] > K:
            continue
        if isinstance(description, QIFPopulation):
            raise InputError(f"K = {K:g} must be less than the number of neurons, {neurons}. Raise neurons.")
        raise InputError(
            f"{connection_key(index)}.K = {K:g} must be less than the number of neurons in its source "
            f"{dynamics.names[source]}, which has {sizes[source]} of the {neurons}. Raise neurons."
        )
    if min(sizes) < 2:
        name = dynamics.names[sizes.index(min(sizes))]
        raise InputError(f"{population_key(name)} gets {min(sizes)} of the {neurons} neurons. Raise neurons.")
    return sizes

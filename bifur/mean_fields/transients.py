"""Mean fields in time, from a start that all of them and a network can share: a Lorentzian density of V."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bifur.circuits.circuit import Circuit
from bifur.circuits.description import Description, time_constants
from bifur.circuits.fokker_planck import with_modes
from bifur.circuits.pseudo_cumulants import pseudo_cumulants
from bifur.errors import InputError, suggestion
from bifur.models.model import Model
from bifur.models.names import match_name, named_numbers
from bifur.results.state import State

if TYPE_CHECKING:
    import xarray

Start = dict[str, float]  # r and v of each population, and the shared states
Run = tuple["xarray.Dataset", str]  # with why it ends early, if it does

_PUSH = 1.2  # on the first rate of an unstable equilibrium, which only the network would leave by itself
_RESOLVED = 1e-4  # the size of the last modes; r and v then err by about as much, which no figure shows
_NARROWEST = 1e-6  # of the frame: the modes of a density of no width have no rates
_MOST_MODES, _MOST_EQUATIONS = 64, 300  # LSODA factors a dense Jacobian


def common_names(description: Description) -> list[str]:
    """What every mean field and the network have."""
    dynamics = description.dynamics
    return [*(name for neurons in dynamics.populations for name in (neurons.r, neurons.v)), *dynamics.shared]


def with_currents(
    description: Description, stimulus: Mapping[str, str]
) -> tuple[Description, dict[str, str]]:
    """A population that a stimulus names gets a new parameter for its current. Returns the stimulus by parameter."""
    if not isinstance(description, Circuit):
        return description, dict(stimulus)
    populations, parameters, formulas = dict(description.populations), dict(description.parameters), {}
    for name, text in stimulus.items():
        if name in populations and name in description.parameters:
            raise InputError(
                f"The stimulus names {name}, which is both a population and a parameter. Rename one."
            )
        if name in populations:
            current = description.dynamics.state_name("current", name)
            populations[name] = replace(populations[name], I0=f"({populations[name].I0}) + {current}")
            parameters[name := current] = 0.0
        elif match_name(name, description.parameters) is None:
            hint = suggestion(name, [*description.parameters, *populations])
            raise InputError(f"The stimulus names {name!r}, which is no parameter or population. {hint}")
        formulas[name] = text
    return replace(description, populations=populations, parameters=parameters), formulas


def common_start(model: Model, given: State | Mapping[str, float] | None) -> Start:
    """What is not given is from the model's lowest stable equilibrium, or else from beside its lowest."""
    names, field, parameters = common_names(model.population), model._field, model._values()
    rates = [neurons.r for neurons in model.population.dynamics.populations]
    if isinstance(given, State):
        if missing := [name for name in rates if name not in given.mean]:
            raise InputError(f"start is a state of another model: it has no {missing[0]}.")
        given = {name: float(value[0]) for name, value in given.orbit(0).items() if name in names}
    equilibria = np.array(model._guesses())
    with np.errstate(all="ignore"):
        jacobians = np.nan_to_num(field.jacobians(equilibria, parameters, ()), posinf=0, neginf=0)
    stable = np.linalg.eigvals(jacobians).real.max(axis=1) < 0
    observed = dict(
        zip(model.observables, field.observe(equilibria, parameters)[stable.argmax()], strict=False)
    )
    start = {name: float(observed[name]) for name in names}
    start[names[0]] *= 1 if stable.any() else _PUSH
    for name, value in named_numbers("start", given).items():
        if (known := match_name(name, names)) is None:
            raise InputError(
                f"start names {name!r}, but all runs start from the same r, v and shared states. "
                f"{suggestion(name, names)}"
            )
        if value < 0 and known in rates:
            raise InputError(f"The start of {known} must not be negative, but is {value:g}.")
        start[known] = value
    return start | {name: max(start[name], 0.0) for name in rates}


def lorentzian_state(model: Model, start: Start, parameters: Mapping[str, float]) -> dict[str, float]:
    """The states of either mean field, at these parameters. All pseudo-cumulants or modes beyond the first are zero."""
    description, states = model.population, dict.fromkeys(model.states, 0.0)
    taus = time_constants(description, parameters)
    each = zip(description.dynamics.populations, model.reduction.blocks, taus, strict=True)
    for neurons, block, tau in each:
        width, centre = model.states[block][:2]
        states[width] = start[neurons.r] * (math.pi * tau if model.reduction.method == "fokker-planck" else 1)
        if model.reduction.method == "fokker-planck" and len(model.states[block]) > 2:
            states[width] = max(states[width], _NARROWEST)
        states[centre] = start[neurons.v]
    return states | {name: start[name] for name in description.dynamics.shared}


def same_reduction(model: Model, description: Description) -> Model:
    reduction = model.reduction
    if description == model.population:
        return model
    if reduction.method == "fokker-planck":
        return with_modes(description, reduction.orders, automatic=reduction.automatic)
    return pseudo_cumulants(description, reduction.order)


def resolved_run(model: Model, run: Callable[[Model], Run]) -> tuple["xarray.Dataset", list[str]]:
    """Of an exact mean field, with warnings. If it is automatic, a population's modes double while its last are large.

    Two runs cannot be compared instead, since chaos would part them at any number of modes.
    """
    while True:
        course, failure = run(model)
        modes, tails = np.array(model.reduction.orders), _tails(model, course)
        more = np.where((tails > _RESOLVED) | ((modes > 1) & bool(failure)), 2 * modes, modes).clip(
            max=_MOST_MODES
        )
        if not model.reduction.automatic or (more == modes).all() or 2 * more.sum() > _MOST_EQUATIONS:
            break
        model = with_modes(model.population, more.tolist(), automatic=True)
    warnings = [f"The exact mean field ends early. {failure}"] if failure else []
    if tails.max() > _RESOLVED:
        warnings.append(
            f"The exact mean field has not converged at {modes.max()} modes: it may be off by {tails.max():.0e} of its "
            "size, or more. Set the method fokker-planck with a higher order."
        )
    return course, warnings


def _tails(model: Model, course: "xarray.Dataset") -> np.ndarray:
    """For each population, the largest part of its last two modes."""
    lasts = (model.states[block][2:][-4:] for block in model.reduction.blocks)
    return np.array([max((float(abs(course[name]).max()) for name in last), default=0.0) for last in lasts])

"""The first solutions of a diagram."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bifur.analysis.continuum import continuum_at_guess
from bifur.analysis.conversion import place
from bifur.analysis.trajectory import simulated_cycle
from bifur.analysis.wording import undeclared_angle
from bifur.continuation.endings import endings_of
from bifur.continuation.endings.any_path import StepLimit
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.follower import follow
from bifur.continuation.forced import responses
from bifur.continuation.problem import SAFETY, Family, Point
from bifur.continuation.search import nearest_equilibrium
from bifur.errors import ComputationError
from bifur.models.angles import undeclared_angles
from bifur.models.model import Model
from bifur.results.notices import Notice, of_kind

# Shares of the range at which to try next, when the model's own value is a bifurcation or has no equilibrium.
_NUDGES = (0.0, 0.0137, -0.0137, 0.113, -0.113, 0.37, -0.37, 0.71, -0.71, 0.97, -0.97)
_MOST_STEPS = 2000  # on the way into the range
# Of the range: the path has arrived; and where to try if the edge is a bifurcation.
_AT_EDGE, _INWARD = 1e-5, 1e-3


def first_solutions(model: Model, family: Family, warn: Callable[[Notice], None]) -> list[Point]:
    """The first equilibria or, under a force, the cycles that stand in their place."""
    if not model._is_forced:
        return first_equilibria(model, family, warn)
    for name, value in _values_to_try(model, family):
        values, guesses = np.array([value]), np.array(model._guesses({name: value}))
        scale = EquilibriumProblem.around(family, guesses[0], values).scale
        if cycles := [c for c in responses(family, values, guesses, scale) if c.known_signs().all()]:
            return cycles
    with suppress(ComputationError):
        return [simulated_cycle(model, replace(family, parameters=family.at(values)))]
    return []


def _values_to_try(model: Model, family: Family) -> Iterator[tuple[str, float]]:
    """The model's own first, with the parameter's name."""
    name, low, high = list(model.parameters)[family.free[0]], family.low[0], family.high[0]
    values = (min(max(model.parameters[name], low), high) + nudge * (high - low) for nudge in _NUDGES)
    return ((name, value) for value in values if low <= value <= high)


def first_equilibria(model: Model, family: Family, warn: Callable[[Notice], None]) -> list[Point]:
    """The isolated equilibria in the range that the model's guesses lead to. There may be none."""
    points = _from_guesses(model, family)
    singular = any(np.abs(point.spectrum).min() <= SAFETY * point.noise for point in points)
    if (singular or not points) and not model._guesser and (continuum := continuum_at_guess(model, family)):
        warn(continuum)
        return []
    return points


def _from_guesses(model: Model, family: Family) -> list[Point]:
    name, low, high = list(model.parameters)[family.free[0]], family.low[0], family.high[0]
    own = model.parameters[name]
    if (
        not model._guesser
        and not low <= own <= high
        and (carried := _carried_into_range(model, family, name))
    ):
        return carried
    neutral: list[Point] = []
    for _, value in _values_to_try(model, family):
        found = [nearest_equilibrium(family, guess, value) for guess in model._guesses({name: value})]
        points = [point for point in found if point]
        if points and all(point.known_signs().all() for point in points):
            return points
        if points and neutral:  # neutral here too, as in a conservative system
            return points
        neutral = neutral or points
    return neutral


def _carried_into_range(model: Model, family: Family, name: str) -> list[Point]:
    """Follow the guessed equilibrium from the model's own value to where it enters the range."""
    own = model.parameters[name]
    edge = float(np.clip(own, family.low[0], family.high[0]))
    # The far bound leaves room for a branch that first turns away from the range.
    far = own + (own - edge) + np.sign(own - edge) * family.widths[0]
    outer = replace(family, low=np.array([min(edge, far)]), high=np.array([max(edge, far)]))
    start = nearest_equilibrium(outer, model._guesses()[0], own)
    if start is None:
        return []
    for heading in (start, start.reversed()) if edge > own else (start.reversed(), start):
        last = follow(heading, [*endings_of(start.problem), StepLimit(_MOST_STEPS)]).points[-1]
        if abs(last.value - edge) < _AT_EDGE * outer.widths[0]:
            inward = np.sign(edge - own) * family.widths[0]
            found = (
                nearest_equilibrium(family, last.states[0], edge + nudge * inward) for nudge in (0, _INWARD)
            )
            if point := next((p for p in found if p and p.known_signs().all()), None):
                return [point]
    return []


def no_equilibrium(model: Model, warnings: Iterable[Notice] = ()) -> ComputationError:
    warnings = list(warnings)
    if causes := [*of_kind(warnings, "continuum"), *of_kind(warnings, "fault")]:
        return ComputationError(" ".join([*model.notes, causes[0]]))
    guess = {name: value for name, value in model.guess.items() if name in model._reported}
    failure = f"No {'cycle' if model._is_forced else 'equilibrium'} was found from the guess {place(guess)}."
    if angles := undeclared_angles(model, model._values()):
        return ComputationError(f"{failure} {undeclared_angle(*next(iter(angles.items())))}")
    return ComputationError(
        f"{failure} Give a guess nearer to one, and check that the equations are defined there."
    )

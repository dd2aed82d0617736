"""Which states of a model are angles: those that a user declares, and those that only look like one."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bifur.arrays import Array
from bifur.errors import InputError, finite_number, suggestion
from bifur.models.names import match_name

if TYPE_CHECKING:
    from bifur.models.model import Model

GivenAngles = Sequence[str] | Mapping[str, float] | None

_PROBES = 16
_SAME_RATES = 1e-9  # of their size: rounding, in a function that may be steep
_TWO_PI = 1e-4  # relative: a turn written as 6.283 is meant to be 2π
_USUAL_TURNS = (math.tau, 1.0)


def checked_angles(model: "Model", given: GivenAngles) -> dict[str, float]:
    """State → its full turn. The equations must repeat after that."""
    given = [given] if isinstance(given, str) else given or ()
    if not isinstance(given, Mapping | Sequence):
        raise InputError(f"angles must be a list of states, such as ['theta'], not {given!r}.")
    angles = {}
    for name in given:
        if (state := match_name(name, model.states, model._ignore_case)) is None:
            raise InputError(f"angles names {name!r}, which is no state. {suggestion(name, model.states)}")
        turn = finite_number(f"A turn of {name}", given[name]) if isinstance(given, Mapping) else math.tau
        if turn <= 0:
            raise InputError(f"A turn of {name} must be positive, not {turn:g}.")
        angles[state] = math.tau if abs(turn / math.tau - 1) < _TWO_PI else turn
    refuse_false_angles(model, angles, model._values())
    return angles


def refuse_false_angles(model: "Model", angles: Mapping[str, float], parameters: Array) -> None:
    for state, turn in angles.items():
        if not repeats(model, state, turn, parameters):
            raise InputError(
                f"{state} is declared an angle, but the rates change when it grows by {turn:.6g}. For another turn "
                f"than 2π, give angles as a table of names and turns."
            )


@np.errstate(all="ignore")
def repeats(model: "Model", state: str, turn: float, parameters: Array) -> bool:
    """Whether the rates are unchanged by a turn of this state, at scattered places where they are defined."""
    guess, rng = np.array(list(model.guess.values())), np.random.default_rng(0)
    probes = guess + rng.uniform(-0.5, 1, (_PROBES, len(guess))) * np.where(guess, guess, 1)
    probes[:, (k := model.states.index(state))] = turn * rng.uniform(-1, 1, _PROBES)
    here, there = (
        model._field.rates(probes + shift * np.eye(len(guess))[k], parameters) for shift in (0, turn)
    )
    defined = np.isfinite(here).all(axis=1)
    allowed = _SAME_RATES * np.abs(here[defined]).max(axis=0, initial=0)
    return bool(defined.any() and (np.abs(there - here)[defined] <= allowed).all())


def undeclared_angles(model: "Model", parameters: Array) -> dict[str, float | None]:
    """State → the turn after which the rates repeat; None if no rate depends on it at all."""
    found: dict[str, float | None] = {}
    for state in (name for name in model.states if name not in model.angles):
        if turns := [turn for turn in _USUAL_TURNS if repeats(model, state, turn, parameters)]:
            found[state] = turns[0] if len(turns) == 1 else None
    return found

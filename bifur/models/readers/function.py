"""Builds a model from a Python function, by matching its signature to the states and parameters."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bifur.arrays import Array
from bifur.errors import BifurError, InputError
from bifur.models.function_field import FunctionField
from bifur.models.model import Model
from bifur.models.names import named_numbers
from bifur.models.python_function import PythonFunction, Slot, agree

_FORMS = "Write f(x, y, a, b) with the names of the states and parameters, f(state, a, b), or f(state, p)."
_PROBES = 11  # states at which a function is tried
_NOISE_PROBES = slice(1, 8)  # not the guess, where the rates may vanish
_SPREAD = (0.02, 0.2)  # of the guess: how far the near probes lie from it
# The probes after the near ones are moved by these factors, to reach both signs and other scales.
_NEAR, _FACTORS = 4, (-1, 5, -10, 1e-3)


def read_function(
    function: Callable[..., Any],
    states: Sequence[str],
    parameters: Mapping[str, float] | None,
    guess: Mapping[str, float] | None,
    observables: Mapping[str, Callable[..., Any]] | None,
    name: str,
) -> Model:
    """See `Model.from_function`."""
    if not isinstance(states, list | tuple) or not all(isinstance(state, str) for state in states):
        raise InputError(f"states must be a list of names, such as ['x', 'y'], not {states!r}.")
    if not isinstance(observables, Mapping | None):
        raise InputError("observables must map names to functions.")
    observables = observables or {}
    no_field: Any = None
    model = Model(
        no_field,
        states,
        named_numbers("parameters", parameters),
        observables=list(observables),
        guess=named_numbers("guess", guess),
        name=name,
    )
    probes = _probes(model)
    rates = _adapt(function, "The function", model, probes, len(states), (True, False), complete=True)
    by_name = ("states", 0) not in rates.positional
    measured = [
        _adapt(observable, f"The observable {key}", model, probes, 1, (by_name, not by_name), complete=False)
        for key, observable in observables.items()
    ]
    model._field = field = FunctionField(rates, measured, probes[_NOISE_PROBES], model._values())
    first, second, third = field.accuracy
    model.notes = (
        f"The model is a Python function, so its derivatives are numerical: accurate to about {first:.0e} "
        f"(first), {second:.0e} (second) and {third:.0e} (third), relative, where the function is smooth.",
    )
    return model


def _probes(model: Model) -> Array:
    """The guess, then states around it. Their number differs from n, so that no shape fits by chance."""
    guess = np.array(list(model.guess.values()))
    spread = np.random.default_rng(0).uniform(*_SPREAD, (_PROBES + (len(guess) == _PROBES), len(guess)))
    spread[0] = 0
    spread[_NEAR:] *= np.resize(_FACTORS, len(spread) - _NEAR)[:, None]
    return guess + spread * np.where(guess == 0, 1, guess)


@np.errstate(all="ignore")
def _adapt(
    function: Callable[..., Any],
    title: str,
    model: Model,
    probes: Array,
    width: int,
    styles: tuple[bool, bool],
    complete: bool,
) -> PythonFunction:
    """Tries the states by name (True) and as a vector (False), in the order of `styles`."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        raise InputError(f"{title} must be a Python function, not {function!r}.") from None
    faults = []
    for by_name in styles:
        if slots := _slots(signature, model, by_name, complete):
            adapted = PythonFunction(function, *slots, tuple(model.parameters), width)
            if fault := _fault(adapted, probes, model._values()):
                faults.append(fault)
                continue
            adapted.takes_arrays = _takes_arrays(adapted, probes, model._values())
            return adapted
    names = f"states {', '.join(model.states)} and parameters {', '.join(model.parameters) or '(none)'}"
    cause = faults[0] if faults else f"takes {signature}, which does not fit the {names}."
    raise InputError(f"{title} {cause} {_FORMS}")


def _slots(
    signature: inspect.Signature, model: Model, by_name: bool, complete: bool
) -> tuple[list[Slot], dict[str, Slot]] | None:
    """What each argument receives, or None if the signature does not fit. A `complete` function must be
    given every state and parameter: one that it cannot see is a slip."""
    arguments = [a for a in signature.parameters.values() if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)]
    open_ended = any(a.kind is a.VAR_KEYWORD for a in signature.parameters.values())
    states = {name: ("state", i) for i, name in enumerate(model.states)} if by_name else {}
    parameters = {name: ("parameter", i) for i, name in enumerate(model.parameters)}
    names = {argument.name for argument in arguments}
    if complete and not names >= states.keys():
        return None
    bundled = complete and not open_ended and not names >= parameters.keys()
    if bundled and names & parameters.keys() - {"p"}:
        return None
    known: dict[str, Slot] = {"t": ("time", 0)} | ({} if bundled else parameters) | states
    unnamed = [("parameters", 0)] if by_name else [("states", 0), ("parameters", 0)]
    positional: list[Slot] = []
    keywords = {key: slot for key, slot in parameters.items() if key not in names} if open_ended else {}
    skipped = False
    for argument in arguments:
        slot = known.get(argument.name)
        if slot is None and argument.default is not argument.empty:
            skipped = True
            continue
        if slot is None and not unnamed:
            return None
        slot = slot or unnamed.pop(0)
        if skipped or argument.kind is argument.KEYWORD_ONLY:
            keywords[argument.name] = slot
        else:
            positional.append(slot)
    if ("states", 0) in unnamed or (bundled and unnamed) or not positional + list(keywords):
        return None
    return positional, keywords


def _fault(function: PythonFunction, probes: Array, parameters: Array) -> str | None:
    """Why the function is of no use, if it is not. It may be undefined at some of the probes."""
    faults = []
    for probe in probes:
        try:
            result = function.call(probe.copy(), probe.tolist(), parameters.tolist())
        except BifurError:
            raise
        except Exception as error:
            faults.append(f"fails at the guess and near it with {type(error).__name__}: {error}.")
            continue
        try:
            numbers = np.array(result)
        except ValueError:
            numbers = np.array(None)
        if numbers.dtype.kind not in "fiub" or numbers.ndim > 1:
            faults.append(f"must return {function.width} real number(s) in a flat list, not {result!r}.")
        elif numbers.size != function.width:
            return f"returns {numbers.size} number(s) in place of {function.width}."
        else:
            return None
    return faults[0]


def _takes_arrays(function: PythonFunction, probes: Array, parameters: Array) -> bool:
    result = function.at_once(probes, parameters)
    expected = function.in_turn(probes, parameters)
    return result is not None and np.isfinite(expected).all(axis=1).sum() > 2 and agree(result, expected)

"""A model in which some states are held, as the slow ones of a burster are."""

from collections.abc import Sequence

from bifur.errors import InputError, suggestion
from bifur.models.model import Model
from bifur.models.names import match_name


def fast_subsystem(model: Model, slow: Sequence[str]) -> Model:
    """See `Model.fast_subsystem`."""
    if not model._expressions:
        raise InputError(
            "A model from a Python function cannot be split. Make the slow states its parameters."
        )
    held = {}
    for given in slow:
        if (name := match_name(given, model.states, model._ignore_case)) is None:
            raise InputError(f"The model has no state {given!r}. {suggestion(given, model.states)}")
        held[name] = model.guess[name]
    if not 0 < len(held) < len(model.states):
        raise InputError(f"Name some, but not all, of the states {', '.join(model.states)}.")
    fast = [name for name in model.states if name not in held]
    return Model._from_expressions(
        {name: model._expressions[name] for name in fast},
        model.parameters | held,
        observables={name: model._expressions[name] for name in model.observables[len(model.states) :]},
        conditions=model._conditions,
        ignore_case=model._ignore_case,
        guess={name: model.guess[name] for name in fast},
        name=f"{model.name}, with {', '.join(held)} held",
        notes=model.notes,
    )._with_angles({name: turn for name, turn in model.angles.items() if name in fast})

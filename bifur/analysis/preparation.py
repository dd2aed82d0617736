"""The model as continuation needs it: autonomous, and with isolated solutions."""

import copy
import itertools

from bifur.analysis import wording
from bifur.analysis.conserved import with_totals_held
from bifur.analysis.conversion import Ranges
from bifur.analysis.settings import OFF_CENTRE
from bifur.errors import InputError
from bifur.models.angles import refuse_false_angles, undeclared_angles
from bifur.models.forcing import time_use, with_phase
from bifur.models.model import Model
from bifur.models.names import TIME


def prepared(model: Model, ranges: Ranges) -> Model:
    """With the phase of a force as a state, conserved totals held, and notes on what a user should know."""
    for corner in itertools.product(*ranges.values()):
        refuse_false_angles(model, model.angles, model._values(dict(zip(ranges, corner, strict=True))))
    use, notes = time_use(model, ranges), []
    if use.stimulus:
        notes.append(wording.notice("stimulus", time=model.parameters[TIME], force=bool(use.frequencies)))
    inside = {name: low + OFF_CENTRE * (high - low) for name, (low, high) in ranges.items()}
    if model._field.may_repeat and not model._guesser:
        found = undeclared_angles(model, model._values(inside))
        notes += [wording.undeclared_angle(state, turn) for state, turn in found.items() if turn]
    if notes:
        model = copy.copy(model)
        model.notes = (*model.notes, *notes)
    return with_totals_held(with_phase(model, use.frequencies, ranges) if use.frequencies else model, ranges)


def refuse_new_force(model: Model, ranges: Ranges) -> None:
    """`model` is that of a solution, which knows only the forces that acted when it was found."""
    if time_use(model, ranges).frequencies:
        raise InputError(
            "Over this range a periodic force acts that did not when this solution was found. Start from the model."
        )

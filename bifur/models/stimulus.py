"""Formulas in the time t that are added to parameters during an integration."""

from collections.abc import Mapping

import numpy as np

from bifur.arrays import Array
from bifur.errors import InputError
from bifur.models.expression import Expression, substitute
from bifur.models.model import Model
from bifur.models.names import TIME
from bifur.models.tape import Tape

Formulas = Mapping[str, str | float]


def checked_formulas(given: Formulas | None) -> dict[str, str]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(
        isinstance(name, str) and isinstance(text, str | int | float) for name, text in given.items()
    ):
        raise InputError("stimulus must map names to formulas in t, as in {'I0': '3*heav(t - 10)'}.")
    return {name: str(text) for name, text in given.items()}


def _parsed(model: Model, texts: Mapping[str, str]) -> dict[str, Expression]:
    from bifur.models.readers.definitions import Definitions, Formula
    from bifur.models.readers.source import Span

    definitions, parsed = Definitions(ignore_case=model._ignore_case), dict[str, Formula]()
    fixed = {name: value for name, value in model.parameters.items() if name != TIME}
    for name, value in fixed.items():
        definitions.add_parameter(Span.whole(name), value)
    for given, text in texts.items():
        if (name := model._parameter_name(given)) in (TIME, *model._frozen, *parsed):
            cause = "it has one already" if name in parsed else "it cannot change in this model"
            raise InputError(f"No stimulus can be added to {name}: {cause}.")
        parsed[name] = definitions.add_formula(Span.whole(text, f"stimulus.{given}").stripped())
    values = definitions.expanded()
    return dict(zip(parsed, substitute([values[formula] for formula in parsed.values()], fixed), strict=True))


class Stimulus:
    """`expressions` maps each parameter to what is added to it, in t alone."""

    def __init__(self, model: Model, formulas: Formulas | None) -> None:
        texts = checked_formulas(formulas)
        self.expressions = _parsed(model, texts) if texts else {}
        self._base, added = model._values(), list(self.expressions.values())
        self._places = [model._index(name) for name in self.expressions]
        self._clock = model._index(TIME) if model._is_timed else None
        self._tape = Tape(dict(enumerate(added)), len(added), [TIME], ())

    @property
    def moves(self) -> bool:
        """Whether any parameter changes in time, the model's own t included."""
        return bool(self.expressions) or self._clock is not None

    def added(self, times: Array) -> Array:
        """→ (times, stimuli)"""
        values = self._tape(np.ascontiguousarray(times[:, None]), np.empty(0))
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"The stimulus of {[*self.expressions][column]} is undefined at t = {times[row]:g}."
            )
        return values

    def parameters(self, times: Array) -> Array:
        """The model's parameter vector at each time → (times, parameters)."""
        rows = self._base[None].repeat(len(times), axis=0)
        if self._places:
            rows[:, self._places] += self.added(times)
        if self._clock is not None:
            rows[:, self._clock] = times
        return rows

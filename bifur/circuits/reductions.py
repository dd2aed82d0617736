"""The mean-field methods by name."""

from collections.abc import Mapping
from typing import Any

from bifur.circuits.description import Description
from bifur.circuits.fokker_planck import MAX_MODES, fokker_planck, with_modes
from bifur.circuits.mean_field import MeanField
from bifur.circuits.pseudo_cumulants import pseudo_cumulants
from bifur.errors import InputError, suggestion, whole_number
from bifur.models.model import Model

METHODS = ("pseudo-cumulants", "fokker-planck")


def reduce(population: Description, method: str, order: int | None = None) -> MeanField:
    """The model of `population` by the named method; with no order, the method's default."""
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. {suggestion(method, METHODS)}")
    if method == "fokker-planck":
        return fokker_planck(population, order)
    return pseudo_cumulants(population, 2 if order is None else order)


def model_from_data(data: Mapping[str, Any]) -> Model:
    """The inverse of `Model._to_data`, for a model that may be a mean field."""
    if not (stored := data["reduction"]):
        return Model._from_data(data)
    model = MeanField._from_data(data)
    # The data may come from a file: refuse a method or an order that bifur could not have written.
    if modes := model.reduction.modes:
        checked = [whole_number("modes", m, 1, MAX_MODES) for m in modes]
        rebuilt = with_modes(model.population, checked, automatic=False)
    else:
        rebuilt = reduce(model.population, stored["method"], stored["order"])
    if (rebuilt.states, rebuilt.reduction.method) != (
        model.states[: -1 if model._is_forced else None],
        stored["method"],
    ):
        raise InputError("The stored equations are not those of the stored mean field.")
    return model

"""The mean-field methods by name."""

from bifur.errors import InputError, suggestion
from bifur.models.model import Model
from bifur.qif.fokker_planck import fokker_planck
from bifur.qif.population import QIFPopulation
from bifur.qif.pseudo_cumulants import pseudo_cumulants

METHODS = ("pseudo-cumulants", "fokker-planck")


def reduce(population: QIFPopulation, method: str, order: int | None = None) -> Model:
    """The model of `population` by the named method; with no order, the method's default."""
    if method not in METHODS:
        raise InputError(f"Unknown method {method!r}. {suggestion(method, METHODS)}")
    if method == "fokker-planck":
        return fokker_planck(population, order)
    return pseudo_cumulants(population, 2 if order is None else order)

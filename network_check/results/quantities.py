"""The quantities that are compared with a prediction. In a circuit their keys end in a population: mean_r_E."""

import numpy as np
from numpy.typing import ArrayLike

from bifur.arrays import Array
from bifur.circuits.dynamics import named
from bifur.circuits.units import NO_UNITS, Units

# Their names in sentences.
QUANTITIES = {"mean_r": "mean r", "mean_v": "mean v", "std_v": "std v", "period": "period", "lag": "lag"}
_RATES = ("mean_r", "starting r")


def signature_of(taus: ArrayLike, mean_r: ArrayLike, std_v: ArrayLike) -> Array:
    """What tells attractors apart: πτr + i std v, whose parts have the same unit. The last axis is the population."""
    return np.pi * np.asarray(taus) * mean_r + 1j * np.asarray(std_v)


def split(quantity: str) -> tuple[str, str]:
    """Into the key without its population, and that population. A quantity of the whole network has none."""
    base = next((base for base in (*QUANTITIES, "cv") if quantity.startswith(f"{base}_")), quantity)
    return base, quantity[len(base) + 1 :]


def compared_on(kind: str, populations: tuple[str, ...]) -> list[str]:
    """On an equilibrium, std v is the ringing of the whole network. Lags count from the first population."""
    means = [named(base, name) for base in ("mean_r", "mean_v") for name in populations]
    if kind == "equilibrium":
        return [*means, "std_v"]
    lags = (named("lag", name) for name in populations[1:])
    return [*means, *(named("std_v", name) for name in populations), "period", *lags]


def quantity_factor(quantity: str, units: Units) -> float:
    """From the stored number to the one that people see."""
    return units.hertz if split(quantity)[0] in _RATES else 1.0


def with_unit(text: str, quantity: str, units: Units) -> str:
    base = split(quantity)[0]
    return (
        f"{text} (periods)" if base == "lag" else units.label(text, "frequency" if base in _RATES else base)
    )


def quantity_name(quantity: str, units: Units = NO_UNITS) -> str:
    """Such as "mean r_E (Hz)". What is no key of a quantity stays as it is."""
    base, population = split(quantity)
    text = f"lag of {population}" if base == "lag" else named(QUANTITIES.get(base, base), population)
    return with_unit(text, quantity, units)

"""The short way to write a circuit of one population, whose every number is a parameter."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Literal

from bifur.circuits.dynamics import Dynamics
from bifur.errors import InputError, finite_number, suggestion
from bifur.models.expression import ONE, symbol

_SHARED = ("I0", "J0", "eta0", "delta_eta", "sigma")
_PARAMETERS = {"global": (*_SHARED, "delta_J"), "sparse": (*_SHARED, "K", "delta_0")}


@dataclass(frozen=True, kw_only=True)
class QIFPopulation:
    """Neurons with V' = V² + I0 + η + J s(t) + σ ξ(t), where ⟨ξ(t) ξ(t')⟩ = 2 δ(t − t').

    η is Lorentzian with median `eta0` and half-width `delta_eta`. With global connectivity J is Lorentzian
    with median `J0` and half-width `delta_J`. With sparse connectivity the in-degrees are Lorentzian with
    median `K` and half-width `delta_0`·K, and each spike kicks its targets by J0/K.
    """

    connectivity: Literal["global", "sparse"] = "global"
    I0: float = 0.0
    J0: float = 0.0
    eta0: float = 0.0
    delta_eta: float = 0.0
    sigma: float = 0.0
    delta_J: float = 0.0
    K: float | None = None
    delta_0: float = 0.0

    def __post_init__(self) -> None:
        if self.connectivity not in ("global", "sparse"):
            raise InputError(f"connectivity must be 'global' or 'sparse', not {self.connectivity!r}.")
        if self.connectivity == "global" and (self.K is not None or self.delta_0 != 0):
            raise InputError("K and delta_0 need connectivity = 'sparse'; a global population takes delta_J.")
        if self.connectivity == "sparse" and self.delta_J != 0:
            raise InputError("delta_J needs connectivity = 'global'; a sparse population takes delta_0.")
        if self.connectivity == "sparse" and self.K is None:
            raise InputError("A sparse population needs K, the median in-degree.")
        for name, value in self.parameters.items():
            object.__setattr__(self, name, finite_number(name, value))
            if name in ("delta_eta", "delta_J", "delta_0", "sigma") and value < 0:
                raise InputError(f"{name} must not be negative, but is {value:g}.")
        if self.K is not None and self.K <= 0:
            raise InputError(f"K must be positive, but is {self.K:g}.")

    @property
    def parameters(self) -> dict[str, float]:
        """The numbers that apply to this connectivity. Any of them can be varied."""
        return {name: getattr(self, name) for name in _PARAMETERS[self.connectivity]}

    @property
    def dynamics(self) -> Dynamics:
        return _dynamics(self.connectivity)

    @property
    def shares(self) -> tuple[float, ...]:
        return (1.0,)

    def with_parameters(self, /, **values: float) -> "QIFPopulation":
        """A copy with some parameters changed."""
        for name in values:
            if name not in self.parameters:
                hint = suggestion(name, self.parameters)
                raise InputError(f"A {self.connectivity} population has no parameter {name!r}. {hint}")
        return dataclasses.replace(self, **values)  # type: ignore[arg-type]


@functools.cache
def _dynamics(connectivity: str) -> Dynamics:
    fields = {name: symbol(name) for name in _PARAMETERS[connectivity]}
    return Dynamics(list(fields), {"": fields | {"tau": ONE}}, [("", "", fields)], {}, {})

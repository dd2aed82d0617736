"""A model that knows which population or circuit it describes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from bifur.arrays import Array
from bifur.circuits.chain import chain_near, chain_response
from bifur.circuits.circuit import Circuit
from bifur.circuits.description import Description, description_data, description_from, time_constants
from bifur.circuits.frames import stationary_frame
from bifur.circuits.self_consistency import Stationary, stationary_states
from bifur.circuits.stationary import exact_response
from bifur.continuation.field import VectorField
from bifur.errors import InputError
from bifur.models.model import MAX_EQUATIONS, Model
from bifur.models.symbolic_field import SymbolicField

RATE_ROUNDING = 1e-9  # of |v|: how far below zero rounding may leave the τr of a silent population


@dataclass(frozen=True)
class Reduction:
    """Which mean field of which population or circuit a model is.

    The states are two for each order or mode of each population in turn, and then the shared ones.
    """

    population: Description
    method: Literal["pseudo-cumulants", "fokker-planck"]
    order: int  # the highest of any population
    automatic: bool = False  # the order is a first try, to be raised until the results converge
    modes: tuple[int, ...] = ()  # of each population, in the exact mean field of a circuit

    def __post_init__(self) -> None:
        if (equations := 2 * sum(self.orders) + len(self.population.dynamics.shared)) > MAX_EQUATIONS:
            raise InputError(
                f"At order {self.order} this mean field has {equations} equations, above the limit of "
                f"{MAX_EQUATIONS}. Lower the order."
            )

    @property
    def orders(self) -> tuple[int, ...]:
        return self.modes or (self.order,) * len(self.population.dynamics.populations)

    @property
    def blocks(self) -> list[slice]:
        """Where each population's states lie."""
        ends = [0, *itertools.accumulate(2 * order for order in self.orders)]
        return list(itertools.starmap(slice, itertools.pairwise(ends)))

    def equilibria(self, parameters: Mapping[str, float]) -> list[Array]:
        """The states (n,) that stand for the stationary ones at these parameters, by rising rate."""
        here = self.population.with_parameters(**parameters)
        exact = self.method == "fokker-planck" and self.order > 1
        noiseless = here.dynamics.is_noiseless(here.parameters, ())
        response = exact_response if exact else chain_response(1 if noiseless else self.order)
        found = (self._states(state, time_constants(here)) for state in stationary_states(here, response))
        return [states for states in found if states is not None]

    def _states(self, state: Stationary, taus: list[float]) -> Array | None:
        blocks = []
        for drive, W, shift, tau, order in zip(
            state.drives, state.W, state.shift, taus, self.orders, strict=True
        ):
            if self.method == "fokker-planck":
                block = stationary_frame(drive, W, order)
            elif (chain := chain_near(drive, W, order)) is None:
                return None
            else:
                block = np.array([chain[0].real / (math.pi * tau), -chain[0].imag, *chain[1:].view(float)])
            block[1] += shift
            blocks.append(block)
        return np.concatenate([*blocks, [state.shared[name] for name in self.population.dynamics.shared]])


class MeanField(Model):
    """A truncation or the exact mean field. Its parameters are those of its population, and change with them."""

    reduction: Reduction

    def __init__(
        self, field: VectorField, states: Sequence[str], *arguments: Any, reduction: Reduction, **details: Any
    ) -> None:
        population = reduction.population
        if "guess" not in details:
            lowest = next(iter(reduction.equilibria(population.parameters)), ())
            details["guess"] = population.dynamics.guess | dict(zip(states, lowest, strict=False))
        if isinstance(population, Circuit):
            details.setdefault("notes", population.notes)
        super().__init__(field, states, *arguments, **details)
        self.reduction, self.population = reduction, population
        self._essential = {neurons.r: neurons.negative_rate for neurons in population.dynamics.populations}
        # Not for a `QIFPopulation`, whose curves at weak noise go better with the scales of the whole.
        if max(reduction.modes, default=1) > 1 and isinstance(field, SymbolicField):
            frames = [block.start + k for block in reduction.blocks for k in (0, 1)]
            field.set_outline([*frames, *range(reduction.blocks[-1].stop, len(states))], frames[::2])
        self._guesser, self._guesses_all = reduction.equilibria, not isinstance(population, Circuit)

    def with_parameters(self, /, **values: float) -> Self:
        model = super().with_parameters(**values)
        model.population = self.population.with_parameters(**model.parameters)
        model.reduction = replace(self.reduction, population=model.population)
        return model

    def _to_data(self) -> dict[str, Any]:
        data = vars(self.reduction) | {"population": description_data(self.population)}
        modes = list(data.pop("modes"))
        return super()._to_data() | {"reduction": data | ({"modes": modes} if modes else {})}

    @classmethod
    def _from_data(cls, data: Mapping[str, Any], **details: Any) -> Self:
        stored = data["reduction"]
        read = {"population": description_from(stored["population"]), "modes": tuple(stored.get("modes", ()))}
        return super()._from_data(data, reduction=Reduction(**stored | read), **details)

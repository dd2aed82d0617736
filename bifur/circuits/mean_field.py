"""A model that knows which population it describes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from bifur.arrays import Array
from bifur.circuits.chain import stationary_chains
from bifur.circuits.frames import stationary_frame
from bifur.circuits.population import QIFPopulation
from bifur.circuits.stationary import Feedback, exact_response, stationary_responses
from bifur.continuation.field import VectorField
from bifur.models.model import Model


@dataclass(frozen=True)
class Reduction:
    """Which mean field of which population a model is."""

    population: QIFPopulation
    method: Literal["pseudo-cumulants", "fokker-planck"]
    order: int
    automatic: bool = False  # the order is a first try, to be raised until the results converge

    def equilibria(self, parameters: Mapping[str, float]) -> list[Array]:
        """The states (n,) that stand for the population's stationary ones at these parameters, by rising rate."""
        feedback = Feedback.of(parameters)
        if self.method == "fokker-planck":
            return [
                stationary_frame(feedback, W, self.order)
                for W in stationary_responses(feedback, exact_response)
            ]
        chains = stationary_chains(feedback, self.order)
        return [np.array([W[0].real / math.pi, -W[0].imag, *W[1:].view(float)]) for W in chains]


class MeanField(Model):
    """A truncation or the exact mean field. Its parameters are those of its population, and change with them."""

    reduction: Reduction

    def __init__(
        self, field: VectorField, states: Sequence[str], *arguments: Any, reduction: Reduction, **details: Any
    ) -> None:
        if "guess" not in details:
            lowest = next(iter(reduction.equilibria(reduction.population.parameters)), ())
            details["guess"] = dict(zip(states, lowest, strict=False))
        super().__init__(field, states, *arguments, **details)
        self.reduction, self.population = reduction, reduction.population
        self._guesser = reduction.equilibria

    def with_parameters(self, /, **values: float) -> Self:
        model = super().with_parameters(**values)
        model.population = self.population.with_parameters(**model.parameters)
        model.reduction = replace(self.reduction, population=model.population)
        return model

    def _to_data(self) -> dict[str, Any]:
        return super()._to_data() | {
            "reduction": vars(self.reduction) | {"population": vars(self.population)}
        }

    @classmethod
    def _from_data(cls, data: Mapping[str, Any], **details: Any) -> Self:
        population = QIFPopulation(**data["reduction"]["population"])
        reduction = Reduction(**data["reduction"] | {"population": population})
        return super()._from_data(data, reduction=reduction, **details)

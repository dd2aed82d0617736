"""The diagrams that share a figure, and how to tell them apart."""

from dataclasses import dataclass

from bifur.plots import style
from bifur.results.diagram import Diagram


@dataclass(frozen=True)
class Layer:
    """One diagram in a figure. Alone, it has no colour or label: its branches are then coloured by kind."""

    diagram: Diagram
    colour: str = ""
    label: str = ""
    width: float = 1.3
    leading: bool = True  # whether its points are labelled; artefacts always are


def layers(diagram: Diagram, observable: str | None = None) -> list[Layer]:
    """`diagram` and those compared with it that have `observable`, in the order of drawing.

    Each is thinner than the one below it, so that where they agree all still show. The exact one is on top.
    """
    diagrams = [diagram]
    for other in diagram.compared:
        if other.model.reduction != diagram.model.reduction and observable in (
            None,
            *other.model.observables,
        ):
            diagrams.append(other)
    if len(diagrams) == 1:
        return [Layer(diagram)]
    diagrams.sort(key=_rank)
    models = [each.model for each in diagrams]
    labels = [style.model_label(model) for model in models]
    for i in range(len(models) - 1):
        if labels[i] == labels[-1]:
            labels[i] = f"{_rank(diagrams[i])[1]} modes"
    step = min(0.7, 1.5 / (len(diagrams) - 1))
    return [
        Layer(
            each, colour, label, 0.8 + step * (len(diagrams) - 1 - i), each is diagram or each is diagrams[-1]
        )
        for i, (each, colour, label) in enumerate(
            zip(diagrams, style.model_colours(models), labels, strict=True)
        )
    ]


def _rank(diagram: Diagram) -> tuple[bool, int]:
    reduction = diagram.model.reduction
    return (reduction.method == "fokker-planck", reduction.order) if reduction else (False, 0)

"""Diagrams whose every curve is known in closed form, for the tests of tables and figures."""

from dataclasses import replace
from functools import cache

import bifur


@cache
def loop():
    """ρ' = ρ(mu + 2ρ² − ρ⁴), period 2π: a subcritical Hopf point at 0, a fold of cycles at −1, ρ = 1."""
    text = "s = x^2 + y^2\ng = mu + 2*s - s^2\nx' = g*x - y\ny' = g*y + x"
    return bifur.diagram(
        bifur.Model.from_equations(text, {"mu": -2}), {"mu": (-2, 1)}, at=[-0.75], search=False
    )


@cache
def scalar(rate, name="a", span=(-1, 1), guess=-1.0):
    model = bifur.Model.from_equations(f"x' = {rate}", {name: span[0]}, guess={"x": guess})
    return bifur.diagram(model, {name: span}, search=False)


@cache
def compared():
    """Order 4 of the noise-driven loop without cycles: its Hopf point at σ = 0.00492 is an artefact."""
    population = bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01)
    model = bifur.pseudo_cumulants(population, 4)
    return bifur.diagram(model, {"sigma": (0, 0.007)}, cycles=False, search=False, compare=[2])


@cache
def bautin_plane():
    """ρ' = ρ(a + bρ² − ρ⁴): Hopf points on a = 0, subcritical for b > 0, and folds of cycles on a = −b²/4."""
    text = "s = x^2 + y^2\ng = a + b*s - s^2\nx' = g*x - y\ny' = g*y + x"
    model = bifur.Model.from_equations(text, {"a": -1, "b": 1})
    return bifur.diagram(model, {"a": (-1.5, 1), "b": (-1, 2)}, search=False)


def titled(diagram, name):
    model = diagram.model.with_parameters()
    model.name = name
    return replace(diagram, model=model)

"""Fig. S1: the moduli of the pseudo-cumulants, from 100 terms of the stationary chain in 30 digits."""

from concurrent.futures import Executor
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import bifur
from bifur import palette
from bifur.plots import figure, legend
from paper.shared import Rows, row

POPULATION = bifur.QIFPopulation(I0=0.1, eta0=-1, J0=1, delta_eta=0.1, delta_J=0.1)
SHOWN = 5


def compute(quick: bool, pool: Executor) -> dict[str, Any]:
    variances = np.logspace(-6, -2, 3 if quick else 13)
    chains = [
        bifur.stationary_chain(POPULATION.with_parameters(sigma=variance**0.5), terms=100, digits=30)
        for variance in variances
    ]
    return {
        "variances": variances,
        "moduli": np.array([[float(abs(W)) for W in c[:SHOWN]] for c in chains]).T,
    }


def draw(data: dict[str, Any]) -> Figure:
    fig, ax = figure()
    variances = data["variances"]
    for n, (modulus, marker) in enumerate(zip(data["moduli"], "os^Dv", strict=True), 1):
        colour = palette.SERIES[n - 1]
        ax.loglog(variances, modulus[0] * (variances / variances[0]) ** (n - 1), color=colour, linewidth=0.6)
        ax.loglog(variances, modulus, marker, color=colour, markersize=3, label=f"$n$ = {n}")
    ax.set(xlabel=r"$\sigma^2$", ylabel="$|W_n|$")
    legend(ax)
    return fig


def numbers(data: dict[str, Any]) -> Rows:
    slopes = np.polyfit(np.log(data["variances"]), np.log(data["moduli"]).T, 1)[0]
    return [row(f"exponent of sigma^2 in |W_{n}|", "100 terms", slope) for n, slope in enumerate(slopes, 1)]

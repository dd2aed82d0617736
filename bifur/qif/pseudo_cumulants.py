"""The chain of pseudo-cumulants (Goldobin, di Volo and Torcini, arXiv:2101.11679), cut at any order."""

import math
from collections.abc import Mapping

import numpy as np

from bifur.arrays import Array
from bifur.errors import whole_number
from bifur.models.expression import Operand, symbol
from bifur.models.model import Model
from bifur.qif.drive import Complex, drive
from bifur.qif.population import QIFPopulation, Reduction

MAX_ORDER = 100


def pseudo_cumulants(population: QIFPopulation, order: int = 2) -> Model:
    """The chain W_m' = (D0 − iH0) δ_1m + 2𝒩 δ_2m + im(−m W_(m+1) + Σ W_n W_(m+1−n)) with W_(order+1) = 0.

    The states are r, v, q2, p2, …, where W_1 = πr − iv and W_m = q_m + i p_m.
    Order 1 is the Montbrió–Pazó–Roxin model.
    """
    order = whole_number("order", order, 1, MAX_ORDER)
    r, v = symbol("r"), symbol("v")
    W = {1: Complex(math.pi * r, -v), order + 1: Complex(0.0)}
    W |= {m: Complex(symbol(f"q{m}"), symbol(f"p{m}")) for m in range(2, order + 1)}
    inputs = drive(population, r)
    forcing = {1: Complex(inputs.width, -inputs.median), 2: inputs.noise * 2}
    rates: dict[str, Operand] = {}
    for m in range(1, order + 1):
        products = sum((W[min(n, m + 1 - n)] * W[max(n, m + 1 - n)] for n in range(1, m + 1)), Complex(0.0))
        rate = forcing.get(m, Complex(0.0)) + (products - W[m + 1] * m).times_i() * m
        rates |= (
            {"r": rate.real / math.pi, "v": -rate.imag}
            if m == 1
            else {f"q{m}": rate.real, f"p{m}": rate.imag}
        )

    def guesses(parameters: Mapping[str, float]) -> list[Array]:
        p = parameters
        width = p["delta_J"] if "delta_J" in p else abs(p["J0"]) * p["delta_0"]
        # Without noise, v = −D0/(2πr) and v² + H0 − π²r² = 0: a quartic in r.
        a, b = width / (2 * math.pi), p["delta_eta"] / (2 * math.pi)
        roots = np.roots([-(math.pi**2), p["J0"], p["I0"] + p["eta0"] + a * a, 2 * a * b, b * b])
        positive = sorted(x.real for x in roots if x.real > 0 and abs(x.imag) < 1e-9 * x.real)
        return [np.array([x, -a - b / x, *[0.0] * (2 * order - 2)]) for x in positive]

    return Model._from_expressions(
        rates,
        population.parameters,
        conditions={"r is negative": r},
        guesser=guesses,
        name=f"pseudo-cumulants, order {order}",
        reduction=Reduction(population, "pseudo-cumulants", order),
    )

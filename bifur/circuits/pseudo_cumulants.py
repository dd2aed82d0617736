"""The chain of pseudo-cumulants (Goldobin, di Volo and Torcini, arXiv:2101.11679), cut at any order."""

import math
from collections.abc import Sequence

from bifur.circuits.drive import Complex, drive
from bifur.circuits.mean_field import MeanField, Reduction
from bifur.circuits.population import QIFPopulation, require_population
from bifur.errors import whole_number
from bifur.models.expression import Expression, Operand, apply, constant, symbol

MAX_ORDER = 100


def pseudo_cumulants(population: QIFPopulation, order: int = 2) -> MeanField:
    """The chain W_m' = (D0 − iH0) δ_1m + 2𝒩 δ_2m + im(−m W_(m+1) + Σ W_n W_(m+1−n)) with W_(order+1) = 0.

    The states are r, v, q2, p2, …, where W_1 = πr − iv and W_m = q_m + i p_m.
    Order 1 is the Montbrió–Pazó–Roxin model.
    """
    require_population(population)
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

    # A silent population has r = 0 but for rounding.
    conditions = {"r is negative": r + 1e-9 * apply("abs", v)}
    if order > 1:
        conditions["the hierarchy of |W_m| fails"] = _hierarchy([W[m] for m in range(1, order + 1)])
    return MeanField._from_expressions(
        rates,
        population.parameters,
        conditions=conditions,
        name=f"pseudo-cumulants, order {order}",
        reduction=Reduction(population, "pseudo-cumulants", order),
    )


def _hierarchy(W: Sequence[Complex]) -> Expression:
    """Negative unless t_2 ≤ 1/2 and each further t_m stays below a third of the previous bound.

    t_m = 2 (m − 1)! |W_m| / |2W_1|^m is the relative change that W_m makes in a stationary W_1. Every
    equilibrium that the cut itself creates has a last term of about 2^(1−order) or more, and so fails.
    Logarithms keep high orders from overflowing.
    """
    first = 0.5 * apply("log", W[0].squared_modulus() + 1e-300)
    worst = constant(-700)
    for m, term in enumerate(W[1:], 2):
        factor = math.log(4) + math.lgamma(m) - m * math.log(2) + (m - 2) * math.log(3)
        excess = 0.5 * apply("log", term.squared_modulus()) - m * first + factor
        worst = apply("max", worst, excess)
    return 1 - apply("exp", apply("min", worst, 1))

"""The chain of pseudo-cumulants (Goldobin, di Volo and Torcini, arXiv:2101.11679), cut at any order."""

import math
from collections.abc import Iterator, Sequence

from bifur.circuits.description import Description, require_description
from bifur.circuits.drive import Complex, Drive
from bifur.circuits.mean_field import RATE_ROUNDING, MeanField, Reduction
from bifur.errors import whole_number
from bifur.models.expression import Expression, Operand, apply, constant, symbol

MAX_ORDER = 100


def pseudo_cumulants(population: Description, order: int = 2) -> MeanField:
    """The chain τW_m' = (D − iH) δ_1m + 2𝒩 δ_2m − mG W_m + im(−m W_(m+1) + Σ W_n W_(m+1−n)) with W_(order+1) = 0.

    The states are r, v, q2, p2, …, where W_1 = πτr − iv and W_m = q_m + i p_m. In a circuit they are r_E, v_E, … for
    each population, followed by the shared states. Order 1 is the Montbrió–Pazó–Roxin model.
    """
    dynamics = require_description(population).dynamics
    reduction = Reduction(population, "pseudo-cumulants", whole_number("order", order, 1, MAX_ORDER))
    rates: dict[str, Operand] = {}
    conditions = dynamics.conditions()
    for target, neurons in enumerate(dynamics.populations):
        higher = [[dynamics.state_name(f"{x}{m}", neurons.name) for x in "qp"] for m in range(2, order + 1)]
        r, v, inputs = symbol(neurons.r), symbol(neurons.v), dynamics.drive(target)
        W = [Complex(math.pi * neurons.tau * r, -v), *(Complex(*map(symbol, names)) for names in higher)]
        first, *others = _chain(W, inputs)
        rates |= {
            neurons.r: first.real / (math.pi * neurons.tau) / neurons.tau,
            neurons.v: -first.imag / neurons.tau,
        }
        for (q, p), rate in zip(higher, others, strict=True):
            rates |= {q: rate.real / neurons.tau, p: rate.imag / neurons.tau}
        conditions[neurons.negative_rate] = neurons.tau * r + RATE_ROUNDING * abs(v)
        if order > 1:
            shifted = W[0] + Complex(0.0, 0.5 * inputs.leak)
            conditions[f"the hierarchy of |W_m| fails{neurons.place}"] = _hierarchy([shifted, *W[1:]])
    return MeanField._from_expressions(
        rates | dynamics.shared,
        population.parameters,
        conditions=conditions,
        name=f"pseudo-cumulants, order {order}",
        reduction=reduction,
    )


def _chain(terms: Sequence[Complex], inputs: Drive) -> Iterator[Complex]:
    """τW_m' for each of the terms."""
    W = dict(enumerate([*terms, Complex(0.0)], 1))
    forcing = {1: Complex(inputs.width, -inputs.median), 2: inputs.noise * 2}
    for m in range(1, len(terms) + 1):
        products = sum((W[min(n, m + 1 - n)] * W[max(n, m + 1 - n)] for n in range(1, m + 1)), Complex(0.0))
        yield (
            forcing.get(m, Complex(0.0)) + (products - W[m + 1] * m).times_i() * m - W[m] * (m * inputs.leak)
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

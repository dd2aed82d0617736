"""Stationary states of the truncated chain of pseudo-cumulants, in double and in extended precision."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur.arrays import Array
from bifur.circuits.population import QIFPopulation
from bifur.circuits.stationary import (
    Feedback,
    Response,
    exact_response,
    noiseless_response,
    second_order_response,
    stationary_responses,
)
from bifur.errors import ComputationError, InputError, finite_number, whole_number

if TYPE_CHECKING:
    import mpmath

MAX_TERMS = 200
MAX_DIGITS = 300
_NEAR = 0.2  # a root whose W_1 is further than this fraction from the exact one is a last resort
_GUARD_DIGITS = 15  # beyond those asked for: the residuals cancel
# The relative miss of the exact W_1 that is worth a warning, and the one at which shorter chains are tried.
_NOTABLE, _SUSPECT = 1e-9, 1e-6
_LONGEST_TRIED, _BETTER = 40, 30  # terms of those; and by what factor one must beat the chain asked for
_ITERATIONS, _CONVERGED = 40, 1e-9  # of Newton's method in double precision; relative, in each term

logger = logging.getLogger(__name__)


def stationary_chain(
    population: QIFPopulation, terms: int = 100, digits: int = 30, *, rate: float | None = None
) -> list["mpmath.mpc"]:
    """W_1 … W_terms of the stationary chain cut after `terms`, each to `digits` digits of its modulus.

    If the population has several stationary states, `rate` picks the one whose firing rate is nearest.
    A double-precision root is refined with residuals in extended precision.
    """
    import mpmath

    terms, digits = whole_number("terms", terms, 2, MAX_TERMS), whole_number("digits", digits, 1, MAX_DIGITS)
    if not isinstance(population, QIFPopulation):
        raise InputError(
            f"stationary_chain needs a bifur.QIFPopulation, not {type(population).__name__}. For a circuit, "
            "equilibrium(pseudo_cumulants(circuit, order)) gives the chain in double precision."
        )
    parameters = population.parameters
    feedback = Feedback.of(parameters)
    exact = _chosen(stationary_responses(feedback, exact_response), rate)
    if exact == 0:
        return [mpmath.mpc(0)] * terms
    chain = _ScaledChain.around(feedback, exact)
    failure = ComputationError(
        f"The chain of {terms} terms has no stationary state near the population's: the noise is too strong "
        "for so many terms. Try fewer, or use fokker_planck."
    )
    root = chain.root(exact, terms)
    if root is None:
        raise failure
    with mpmath.workdps(digits + _GUARD_DIGITS):
        # Through text, so that 0.1 means a tenth and not the nearest double.
        precise = Feedback.of({name: mpmath.mpf(repr(value)) for name, value in parameters.items()})
        fine = _ScaledChain(precise, mpmath.mpf(chain.size), mpmath.mpf(chain.decay))
        w = np.array([mpmath.mpc(x) for x in root])
        for _ in range(10 + digits // 3):
            step = chain.step(root, fine.residual(w, mpmath.pi).astype(complex))
            w = w + step
            if np.all(abs(step) <= 10.0 ** -(digits + 1) * abs(root)):
                break
        else:
            raise failure
        W = list(fine.unscaled(w))
    error = abs(complex(W[0]) / exact - 1)
    if error > _SUSPECT:
        # The chain is asymptotic: past its smallest term, a longer cut has only spurious roots.
        roots = {m: chain.root(exact, m) for m in range(2, min(terms, _LONGEST_TRIED))}
        shorter = [(abs(x[0] * chain.size / exact - 1), m) for m, x in roots.items() if x is not None]
        least, best = min(shorter, default=(error, terms))
        if _BETTER * least < error:
            raise ComputationError(
                f"Cut at {terms} terms, the chain misses the exact W_1 by {error:.1e} of its size: the noise is too "
                f"strong for so many. With terms={best} it misses by {least:.1e}."
            )
    if error > _NOTABLE:
        logger.warning("Cut at %d terms, the chain misses the exact W_1 by %.1e of its size.", terms, error)
    return W


def _chosen(responses: list[complex], rate: float | None) -> complex:
    if rate is not None:
        target = math.pi * finite_number("rate", rate)
        return min(responses, key=lambda W: abs(W.real - target))
    if len(responses) > 1:
        rates = ", ".join(f"{W.real / math.pi:.4g}" for W in responses)
        raise InputError(f"The population has stationary states at r = {rates}. Choose one with rate=.")
    return responses[0]


def chain_response(order: int) -> Response:
    """The response whose stationary states those of the truncated chain lie at, or near."""
    return {1: noiseless_response, 2: second_order_response}.get(order, exact_response)


def chain_near(feedback: Feedback, W: complex, order: int) -> Array | None:
    """W (order,) of the truncation's stationary state that stands for this response, if it has one."""
    noise = feedback.at(W.real / math.pi)[1]
    if order == 1 or not W or feedback.noise == feedback.shot == 0:
        return np.pad([complex(W)], (0, order - 1))
    if order == 2:
        return np.array([W, 0.5j * noise / W])
    chain = _ScaledChain.around(feedback, W)
    root = chain.root(W, order)
    return None if root is None else chain.unscaled(root)


@dataclass(frozen=True)
class _ScaledChain:
    """The stationary chain in w_m = W_m/(size·decay^(m−1)), which neither underflows nor overflows."""

    feedback: Feedback
    size: Any
    decay: Any

    @classmethod
    def around(cls, feedback: Feedback, first: complex) -> "_ScaledChain":
        size = abs(first)
        return cls(feedback, size, abs(feedback.at(first.real / math.pi)[1]) / size**2 or size)

    def unscaled(self, w: Array) -> Array:
        return w * self.size * np.array([self.decay**m for m in range(len(w))])

    def residual(self, w: Array, pi: Any = math.pi) -> Array:
        """W_m'/(im) = Σ W_n W_(m+1−n) − m W_(m+1) − Z δ_1m − i𝒩 δ_2m, scaled → (order,)."""
        Z, noise = self.feedback.at(self.size * w[0].real / pi)
        F = np.convolve(w, w)[: len(w)]
        F[:-1] -= np.arange(1, len(w)) * w[1:] * (self.decay / self.size)
        F[0] -= Z / self.size**2
        F[1] -= 1j * noise / (self.size**2 * self.decay)
        return F

    def step(self, w: Array, residual: Array) -> Array:
        """Newton's step. The chain is analytic in w but for the feedback of Re w_1, which borders it."""
        m = np.arange(len(w))
        lag = m[:, None] - m
        jacobian = np.where(lag >= 0, 2 * w[lag], 0) - np.diag(m[1:] * (self.decay / self.size), 1)
        feedback = np.zeros_like(w)
        feedback[:2] = self.feedback.coupling, 1j * self.feedback.shot / self.decay
        sides = np.column_stack([-residual, feedback / (math.pi * self.size)])
        fixed, slope = np.linalg.solve(jacobian, sides).T
        return fixed + slope * fixed[0].real / (1 - slope[0].real)

    def root(self, exact: complex, order: int) -> Array | None:
        """The root whose W_1 is near the exact one. Strong noise puts others close by."""
        first, best, least = exact / self.size, None, math.inf
        with np.errstate(all="ignore"):
            for start in self._starts(first, order):
                w = self._newton(start)
                if w is not None and w[0].real > -1e-12 and abs(w[0] - first) < least:
                    best, least = w, abs(w[0] - first)
                if least < _NEAR:
                    break
        return best

    def _starts(self, first: complex, order: int) -> Iterator[Array]:
        noise = self.feedback.at(self.size * first.real / math.pi)[1]
        w = np.array([first, 0.5j * noise / (self.size**2 * self.decay * first)])
        yield np.pad(w, (0, order - 2))
        # With strong noise the chain is stable upwards: each equation gives the next term.
        for offset in (0, *0.03 * 1j ** np.arange(4), *0.1 * 1j ** np.arange(0.5, 4)):
            upwards = np.pad([first * (1 + offset)], (0, order - 1))
            for m in range(1, order):
                upwards[m] = self.residual(upwards[: m + 1])[m - 1] * self.size / (m * self.decay)
            yield upwards
        for _ in range(2, order):
            lower = self._newton(w)
            w = np.append(w if lower is None else lower, 0)
        yield w

    def _newton(self, w: Array) -> Array | None:
        for _ in range(_ITERATIONS):
            try:
                step = self.step(w, self.residual(w))
            except np.linalg.LinAlgError:
                break
            w = w + step
            if not np.isfinite(w).all():
                break
            if np.all(abs(step) <= _CONVERGED * abs(w)):
                return w
        return None

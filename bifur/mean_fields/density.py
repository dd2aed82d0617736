"""The distribution of the membrane potential V in a state of a mean field."""

import logging
import math

import numpy as np
from numpy.polynomial import laguerre, polynomial
from numpy.typing import ArrayLike

from bifur.arrays import Array
from bifur.circuits.description import time_constants
from bifur.errors import InputError, finite_number
from bifur.results.state import State

NO_WIDTH = 1e-12  # of its centre: a narrower frame is a point, at which every neuron rests
_MODES = 48  # enough for a Gaussian, the furthest from a Lorentzian that a population gets
_DECAYED = 1e-4  # a characteristic function that falls this low may be cut off there
_NEGATIVE = 1e-3  # of the frame's Lorentzian: a dip below zero that is worth a warning
_ROUNDING = 1e-9  # of v: by what a rate of zero may be negative
_ANGLES = 2**14  # steps of θ, between which the distribution function is taken as linear

logger = logging.getLogger(__name__)


def density(state: State, V: ArrayLike, phase: float = 0, population: str | None = None) -> Array:
    """The probability density of the membrane potential at each `V`, in the shape of `V`.

    `state` is an equilibrium or a cycle of either mean field, and `phase` a fraction of a cycle's period.
    In a circuit of several, `population` names one. A truncation can give negative values where its hierarchy fails.
    """
    a, b, z = _modes(state, phase, population)
    if a <= NO_WIDTH * abs(b):
        raise InputError(f"Every neuron rests at V = {b:g} in this state, so V has no density.")
    u = (_numbers("V", V) - b) / a
    shape = 2 * polynomial.polyval(np.exp(-2j * np.arctan(u)), z).real - 1
    if np.any(shape < -_NEGATIVE):
        logger.warning("The density is negative in places: %s is too short a series here.", state.model.name)
    return shape / (math.pi * a * (1 + u * u))


def quantiles(
    state: State, probabilities: ArrayLike, phase: float = 0, population: str | None = None
) -> Array:
    """The potentials below which the given fractions of the neurons lie, in the shape of `probabilities`."""
    fractions = _numbers("probabilities", probabilities)
    if not np.all((fractions > 0) & (fractions < 1)):
        raise InputError("probabilities must lie strictly between 0 and 1.")
    a, b, z = _modes(state, phase, population)
    theta = np.linspace(-math.pi, math.pi, _ANGLES + 1)
    integral = (
        theta + 2 * polynomial.polyval(np.exp(-1j * theta), np.r_[0, 1j * z[1:] / np.arange(1, len(z))]).real
    )
    # Where a truncated density is negative, no neuron is placed.
    below = np.r_[0, np.cumsum(np.maximum(np.diff(integral), 0))]
    return b + a * np.tan(np.interp(fractions, below / below[-1], theta) / 2)


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers.") from None


def _modes(state: State, phase: float, population: str | None) -> tuple[float, float, Array]:
    """A frame V = b + a tan(θ/2), and z_m = <exp(imθ)> from m = 0."""
    if not isinstance(state, State) or state.model.reduction is None:
        raise InputError("The density of V needs a State of a pseudo_cumulants or fokker_planck model.")
    reduction = state.model.reduction
    names = reduction.population.dynamics.names
    if population not in names and (population is not None or len(names) > 1):
        known = f"one of {', '.join(names)}" if any(names) else "left out for a QIFPopulation"
        raise InputError(f"population must be {known}, not {population!r}.")
    index, orbit = names.index(population or names[0]), state.orbit(finite_number("phase", phase))
    x = np.array([orbit[name][0] for name in state.model.states[reduction.blocks[index]]])
    higher = x[2:].view(complex)
    if reduction.method == "fokker-planck":
        return x[0], x[1], np.r_[1, 0, higher]
    if x[0] < -_ROUNDING * abs(x[1]):
        raise InputError(f"r is negative ({x[0]:g}) in this state, so V has no density.")
    tau = time_constants(reduction.population, state.parameters)[index]
    return _projected(np.r_[complex(math.pi * tau * max(x[0], 0), -x[1]), higher])


def _projected(W: Array) -> tuple[float, float, Array]:
    """The modes of F(k) = exp(−Σ W_m k^m/m), by Gauss–Laguerre quadrature.

    In the frame, F(k) = exp(−ak + ibk) Σ (−1)^m (z_m + z_(m+1)) L_m(2ak). A truncated F may grow again at
    large k. If it has not decayed by then, it is expanded about the Lorentzian instead.
    """
    width, b = W[0].real, -W[0].imag
    if not W[1:].any():
        return width, b, np.ones(1, dtype=complex)
    exponent = -np.r_[0, width, W[1:] / np.arange(2, len(W) + 1)]
    x, weights = laguerre.laggauss(2 * _MODES)
    a = width + abs(W[1]) ** 0.5
    log_F = polynomial.polyval(x / (2 * a), exponent)
    falling = np.logical_and.accumulate(np.diff(log_F.real, prepend=0) <= 0)
    if width == 0 or log_F.real[falling].min(initial=0) < math.log(_DECAYED):
        values = np.exp(np.where(falling, log_F + x / 2, -np.inf))
    else:
        a = width
        values = polynomial.polyval(x / 2, _expansion(exponent / a ** np.arange(len(exponent))))
    sums = (weights * values) @ laguerre.lagvander(x, _MODES)
    z = np.cumsum(sums[::-1])[::-1] * (-1.0) ** np.arange(_MODES + 1)
    return a, b, z / z[0]


def _expansion(exponent: Array) -> Array:
    """The Taylor series of exp(Σ_(m≥2) exponent_m k^m), which is asymptotic: cut at its smallest effect."""
    series: list[complex] = [1, 0]
    for m in range(2, min(len(exponent), _MODES)):
        series.append(sum(j * exponent[j] * series[m - j] for j in range(2, m + 1)) / m)
    effects = [abs(term) * math.factorial(m) for m, term in enumerate(series)]
    return np.array(series[: 3 + np.argmin(effects[2:])])

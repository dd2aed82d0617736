"""The standard error of a time average whose terms are correlated."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from bifur.arrays import Array

LEVEL = 0.99  # of every interval
# Of an extrapolation: the standard error that the terms beyond it add. A margin then reaches back to no shift at all.
NEXT_ORDER = 0.35
_COSINES = 16
# Correlation times, as fractions of the run, that the fit weighs equally: from none to the whole run.
_CORRELATION_TIMES = np.concatenate([np.zeros(8), np.geomspace(0.01, 1, 16)])


class Estimate(NamedTuple):
    """A measured value and its standard error. NaN if not measurable; an infinite error if too short."""

    value: float
    error: float

    def __str__(self) -> str:
        return f"{self.value:.6g} ± {self.error:.2g}"


def errors_in_margin(freedom: float = _COSINES, claims: int = 1) -> float:
    """Student's quantile, for an error with so many degrees of freedom; by Bonferroni for several claims at once."""
    return float(stdtrit(freedom, 1 - (1 - LEVEL) / (2 * claims)))


def time_average(values: Array, durations: Array) -> Estimate:
    """The weighted mean of consecutive blocks (n,), with the error given by the spectrum near frequency 0.

    The slowest cosine components of the run have the variance of the mean itself, unless correlations last
    for a good part of the run. So they are fitted by the spectrum S/(1 + ω²τ²), and S is averaged over
    τ by Whittle's likelihood. Unlike batch means, this takes no fast oscillation for scatter, and a drift
    widens the error.
    """
    values, durations = values[durations > 0], durations[durations > 0]
    if values.size == 0:
        return Estimate(math.nan, math.nan)
    weights = durations / durations.sum()
    mean = float(weights @ values)
    k = np.arange(1, min(_COSINES, values.size // 2) + 1)
    if k.size < 4:
        return Estimate(mean, math.inf)
    middles = np.cumsum(weights) - weights / 2
    power = 2 * (np.cos(np.pi * np.outer(k, middles)) @ (weights * (values - mean))) ** 2
    if not power.any():
        return Estimate(mean, 0.0)
    shapes = 1 / (1 + (np.pi * np.outer(_CORRELATION_TIMES, k)) ** 2)
    levels = (power / shapes).mean(axis=1)
    log_likelihood = -0.5 * (k.size * np.log(levels) + np.log(shapes).sum(axis=1))
    likelihood = np.exp(log_likelihood - log_likelihood.max())
    # The variance of a mean over a finite run, relative to S.
    tau = np.maximum(_CORRELATION_TIMES, 1e-9)
    variances = levels * (1 + tau * np.expm1(-1 / tau))
    return Estimate(mean, math.sqrt(np.average(variances, weights=likelihood)))

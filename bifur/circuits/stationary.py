"""Stationary rates of a population, from the response of uncoupled neurons to a constant drive.

A drive is the complex current Z = H0 + iD0 and the noise intensity 𝒩. The response is W_1 = πr − iv.
A stationary state of the population is a rate that the response to its own drive reproduces.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifur.arrays import Array
from bifur.circuits.drive import own_drive, synaptic_drive

Response = Callable[[Array, Array], Array]  # Z (points,), 𝒩 (points,) → W_1 (points,)

# Rates as fractions of the largest possible. The response is smooth in log r, and linear at the bottom.
_GRID = np.concatenate([[0], np.geomspace(1e-9, 1e-4, 12, endpoint=False), np.geomspace(1e-4, 1, 48)])
_ZOOM = np.linspace(0, 1, 17)
_SILENT = 1e-11  # πr/|W_1| below this is the rounding error of a response
_WEAK_NOISE = 200  # above this |Z|/|𝒩|^(2/3), three terms of the asymptotic series are good to 1e-11


@dataclass(frozen=True)
class Feedback:
    """The drive of one population in numbers, at its rate r: Z = current + coupling·r and 𝒩 = noise + shot·r."""

    current: Any
    coupling: Any
    noise: Any
    shot: Any

    @classmethod
    def of(cls, p: Mapping[str, Any]) -> "Feedback":
        """From a population's parameters, as floats or in extended precision."""
        own, synaptic = own_drive(p, 0.0), synaptic_drive(p, 1, 1, 1)
        currents = (drive.median + 1j * drive.width for drive in (own, synaptic))  # type: ignore[operator]
        noises = (drive.noise.real + 1j * drive.noise.imag for drive in (own, synaptic))  # type: ignore[operator]
        return cls(*currents, *noises)

    def at(self, r: Any) -> tuple[Any, Any]:
        return self.current + self.coupling * r, self.noise + self.shot * r

    def largest_rate(self) -> float:
        """A bound on stationary rates, from πr ≤ |W_1| ≤ |Z|^(1/2) + |𝒩|^(1/3)."""
        external = abs(self.current) ** 0.5 + abs(self.noise) ** (1 / 3)
        return float(2 * (external + abs(self.coupling) / math.pi + abs(self.shot) ** 0.5) / math.pi)


def noiseless_response(Z: Array, noise: Array) -> Array:
    return np.sqrt(Z)


def second_order_response(Z: Array, noise: Array) -> Array:
    """The root of W³ − ZW − i𝒩/2 that continues √Z, by Cardano's formula."""
    half = 0.25j * noise
    root = np.sqrt(half**2 - Z**3 / 27)
    u = np.where(abs(half + root) > abs(half - root), half + root, half - root) ** (1 / 3)
    u = u[:, None] * np.exp(2j * np.pi / 3 * np.arange(3))
    W = u + Z[:, None] / (3 * np.where(u == 0, 1, u))
    return W[np.arange(len(W)), np.argmax(W.real + W.imag, axis=1)]


def exact_response(Z: Array, noise: Array) -> Array:
    """W_1 = −c Ai'(x)/Ai(x) with c³ = i𝒩 and x = Z/c².

    The characteristic function of V obeys F'' = (Z + i𝒩k) F for k > 0, decays, and has W_1 = −F'(0).
    """
    c = (1j * noise) ** (1 / 3)
    W = np.sqrt(Z)
    noisy = abs(Z) < _WEAK_NOISE * abs(c) ** 2
    weak = ~noisy & (noise != 0)
    small = 1j * noise[weak] / W[weak] ** 3
    W[weak] *= 1 + small / 4 - 5 * small**2 / 32
    if noisy.any():
        from scipy.special import airye

        value, slope, _, _ = airye(Z[noisy] / c[noisy] ** 2)
        W[noisy] = -c[noisy] * slope / value
    return W


def stationary_responses(feedback: Feedback, response: Response) -> list[complex]:
    """W_1 of each stationary state, by rising rate. Good to about 1e-5, or less beside a fold."""

    def excess(r: Array) -> Array:
        return response(*feedback.at(r)).real / math.pi - r

    with np.errstate(all="ignore"):
        grid = _GRID * feedback.largest_rate()
        W = response(*feedback.at(grid))
        values = W.real / math.pi - grid
        silent = bool(W[0].real <= _SILENT * abs(W[0]))
        rates = [0.0] * silent + _roots(excess, grid[silent:], values[silent:], zooms=2)
        r = np.array(rates)
        return [complex(W) for W in math.pi * r + 1j * response(*feedback.at(r)).imag]


def _roots(function: Callable[[Array], Array], x: Array, y: Array, zooms: int) -> list[float]:
    """Zoom in on each change of sign, and on each dip that may hide a pair of roots."""
    positive, size = y > 0, abs(y)
    crossing = positive[:-1] != positive[1:]
    left = np.flatnonzero(crossing)
    if not zooms:
        return list(x[left] - y[left] * (x[left + 1] - x[left]) / (y[left + 1] - y[left]))
    lowest = size[1:-1] < np.minimum(size[:-2], size[2:])
    deep = 2 * size[1:-1] < np.maximum(size[:-2], size[2:])
    dips = np.flatnonzero(lowest & deep & ~crossing[:-1] & ~crossing[1:])
    roots = []
    for i, j in sorted([*zip(left, left + 1, strict=True), *zip(dips, dips + 2, strict=True)]):
        finer = x[i] + (x[j] - x[i]) * _ZOOM
        roots += _roots(function, finer, function(finer), zooms - 1)
    return roots

"""Stationary states of a circuit: the rates that the populations' responses to their own drive reproduce.

One population with an instantaneous connection has a scan over its rate, in `stationary`. Others have Newton's
method from many starts. Its unknowns are each population's w = πτr and v, and the written shared states.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.circuits.description import Description, time_constants
from bifur.circuits.dynamics import Dynamics, evaluate
from bifur.circuits.population import QIFPopulation
from bifur.circuits.stationary import Feedback, Response, stationary_responses
from bifur.continuation.dense import solve_each
from bifur.models.expression import substitute, symbol
from bifur.models.tape import Tape

_STARTS, _MOST_STARTS = 32, 512  # the first for each choice of active and quiet populations
_BLENDS = 32  # further starts for each root, if there are several
_LOWEST = 5e-3  # of the w that a population's own drive could give: the lowest start
_ITERATIONS, _RELAXATIONS = 60, 12  # with w free, and with w held
_DIFFERENCE, _CONVERGED, _SAME = 1e-7, 1e-9, 1e-5  # relative
_SHORTEST = 1e-3  # of a Newton step: a start that needs more damping is given up


class Stationary(NamedTuple):
    """`r`, `v` and `shift` are (populations,). A leak G moves the potentials by `shift` = G/2, and so leaves each
    population uncoupled neurons under a constant drive, in `drives`, with the response `W` = πτr − i(v − shift)."""

    r: Array
    v: Array
    shared: dict[str, float]
    drives: list[Feedback]
    W: list[complex]
    shift: Array


def stationary_states(description: Description, response: Response) -> list[Stationary]:
    """By rising activity. For a circuit the search is not exhaustive."""
    if isinstance(description, QIFPopulation):
        feedback = Feedback.of(description.parameters)
        return [
            Stationary(np.array([W.real / math.pi]), np.array([-W.imag]), {}, [feedback], [W], np.zeros(1))
            for W in stationary_responses(feedback, response)
        ]
    return _of_circuit(description, response)


@functools.lru_cache(maxsize=512)  # each rung of the modes, and each network of a sweep, asks for the same
def _of_circuit(circuit: Description, response: Response) -> list[Stationary]:
    with np.errstate(all="ignore"):
        balance = _Balance(circuit, response)
        return [balance.state(y) for y in balance.roots()]


@functools.lru_cache(maxsize=16)
def _tape(dynamics: Dynamics) -> Tape:
    """From the unknowns to H, D, G, Re 𝒩 and Im 𝒩 of each population, then the rates of the written states."""
    populations = dynamics.populations
    outputs = [part for p in range(len(populations)) for part in dynamics.drive(p).parts]
    outputs = substitute([*outputs, *(dynamics.shared[name] for name in dynamics.written)], dynamics.at_rest)
    outputs = substitute(outputs, {n.r: symbol(n.r) / (math.pi * n.tau) for n in populations})
    unknowns = [*(n.r for n in populations), *(n.v for n in populations), *dynamics.written]
    return Tape(dict(enumerate(outputs)), len(outputs), unknowns, dynamics.parameters)


class _Balance:
    def __init__(self, circuit: Description, response: Response) -> None:
        self._circuit, self._response, self._count = circuit, response, len(circuit.dynamics.populations)
        self._parameters = np.array([circuit.parameters[name] for name in circuit.dynamics.parameters])
        self._guess = np.array([*[0.0] * (2 * self._count), *circuit.dynamics.guess.values()])
        self._scale = np.where(self._guess == 0, 1, np.abs(self._guess))

    def roots(self) -> list[Array]:
        """From scattered starts, and then from blends of the roots found, for as long as those bring new ones."""
        random = np.random.default_rng(0)
        roots, known = self._solved(self._scattered(random), []), 1
        while known < len(roots) <= _MOST_STARTS:
            roots, known = self._solved(self._blends(np.array(roots), random), roots), len(roots)
        return roots

    def _scattered(self, random: np.random.Generator) -> Array:
        count, (low, high) = self._count, self._bounds()
        self._scale[: 2 * count] = np.tile(low, 2)
        starts = np.tile(self._guess, (min(_STARTS * 2**count, _MOST_STARTS), 1))
        starts[:, :count] = low * (high / low) ** random.random((len(starts), count))
        starts[::4, :count] = starts[::4, :1]  # alike populations are often equally active
        written = starts[1::2, 2 * count :]
        written += self._scale[2 * count :] * random.normal(size=written.shape)
        return starts

    def _blends(self, roots: Array, random: np.random.Generator) -> Array:
        """Each unknown lies between its values at two roots. Saddles do, and so do other mixtures of high and low."""
        first, second = random.integers(len(roots), size=(2, min(_BLENDS * len(roots), _MOST_STARTS)))
        shares = np.clip(random.uniform(-0.5, 1.5, (len(first), roots.shape[1])), 0, 1)
        return roots[first] + shares * (roots[second] - roots[first])

    def _solved(self, starts: Array, known: list[Array]) -> list[Array]:
        """The distinct roots, those `known` among them, by rising activity."""
        count = self._count
        starts, half = self._newton(starts, _RELAXATIONS, held=count)[0], len(starts) // 2
        starts[half:] = self._newton(starts[half:], _ITERATIONS // 2, squared=True)[0]
        found, converged = self._newton(starts, _ITERATIONS)
        roots = list(known)
        for y in found[converged]:
            apart = np.abs(y - np.reshape(roots, (-1, len(y)))) > _SAME * (self._scale + np.abs(y))
            if apart.any(axis=1).all():
                roots.append(y)
        return sorted(roots, key=lambda y: (float(f"{y[:count].sum():.6g}"), *-y[:count]))

    def state(self, y: Array) -> Stationary:
        count, dynamics = self._count, self._circuit.dynamics
        Z, noise, shift, _ = self._drives(y)
        r, v = y[:count] / (math.pi * np.array(time_constants(self._circuit))), y[count : 2 * count]
        known = self._circuit.parameters | {
            n.r: x for n, x in zip(dynamics.populations, r.tolist(), strict=True)
        }
        shared = dict(
            zip(dynamics.at_rest, evaluate([*dynamics.at_rest.values()], known).tolist(), strict=True)
        )
        shared |= dict(zip(dynamics.written, y[2 * count :].tolist(), strict=True))
        drives = [Feedback(complex(a), 0j, complex(b), 0j) for a, b in zip(Z, noise, strict=True)]
        return Stationary(r, v, shared, drives, (y[:count] - 1j * (v - shift)).tolist(), shift)

    def _bounds(self) -> tuple[Array, Array]:
        """For the starts of each w, from the drive at rest and with each w at 1; see `Feedback.largest_rate`."""
        starts = np.tile(self._guess, (self._count + 1, 1))
        starts[1:, : self._count] = np.eye(self._count)
        Z, noise, _, _ = self._drives(self._newton(starts, _RELAXATIONS, held=self._count)[0])
        slopes = np.abs(Z[1:] - Z[0]).sum(axis=0) + np.abs(noise[1:] - noise[0]).sum(axis=0) ** 0.5
        own = np.nan_to_num(np.abs(Z[0]) ** 0.5 + np.abs(noise[0]) ** (1 / 3), posinf=0)
        high = 2 * (own + np.nan_to_num(slopes, posinf=0))
        high = np.where(high > 0, high, high.max() or 1.0)
        return _LOWEST * np.where(own > 0, own, high), high

    def _drives(self, y: Array) -> tuple[Array, Array, Array, Array]:
        """y (…, n) → the current Z = H − G²/4 + iD, 𝒩 and G/2, each (…, populations), and the written rates."""
        values = _tape(self._circuit.dynamics)(
            np.ascontiguousarray(y.reshape(-1, y.shape[-1])), self._parameters
        )
        values = values.reshape(*y.shape[:-1], -1)
        H, D, G, real, imag = (values[..., k : 5 * self._count : 5] for k in range(5))
        return H - G * G / 4 + 1j * np.abs(D), real + 1j * imag, G / 2, values[..., 5 * self._count :]

    def _linearised(self, y: Array, squared: bool) -> tuple[Array, Array]:
        """The residuals (starts, n) and their Jacobians, by differences. The response, which is dear, is analytic
        in Z and 𝒩, so three values of it serve all n directions.

        The response bends sharply at threshold, where saddles lie, and they are hard to hit. Its square does not.
        """
        count, steps = self._count, _DIFFERENCE * (self._scale + np.abs(y))
        moved = y[:, None] + steps[:, None] * np.eye(y.shape[1] + 1, y.shape[1], -1)
        Z, noise, shift, rates = self._drives(moved)
        Z0, noise0 = Z[:, :1], noise[:, :1]
        size = np.abs(Z0) + np.abs(noise0) ** (2 / 3) + self._scale[:count] ** 2
        by_Z, by_noise = _DIFFERENCE * size, _DIFFERENCE * size**1.5
        tried = np.ravel([Z0, Z0 + by_Z, Z0]), np.ravel([noise0, noise0, noise0 + by_noise])
        W, W_Z, W_noise = self._response(*tried).reshape(3, *Z0.shape)
        W = W + (W_Z - W) * (Z - Z0) / by_Z + (W_noise - W) * (noise - noise0) / by_noise
        own = moved[..., :count] - 1j * (moved[..., count : 2 * count] - shift)
        miss = W * W - own * own if squared else W - own
        F = np.concatenate([miss.real, miss.imag, rates], axis=2)
        return F[:, 0].copy(), np.ascontiguousarray(
            ((F[:, 1:] - F[:, :1]) / steps[..., None]).transpose(0, 2, 1)
        )

    def _newton(
        self, starts: Array, iterations: int, held: int = 0, squared: bool = False
    ) -> tuple[Array, Array]:
        """The last iterates, and which have converged. The first `held` unknowns stay.

        A step is halved until the next correction, with the old Jacobian, is shorter than it (Deuflhard's natural
        monotonicity test). That needs no scale for the residuals.
        """
        y, n = starts.copy(), starts.shape[1]
        base, step, jacobian = y.copy(), np.full(y.shape, np.inf), np.tile(np.eye(n), (len(y), 1, 1))
        damping, converged, alive = np.ones(len(y)), np.full(len(y), False), np.arange(len(y))
        for iteration in range(iterations):
            F, J = self._linearised(y[alive], squared)
            F[:, :held], J[:, :held] = 0, np.eye(held, n)
            units = self._scale + np.abs(base[alive])
            left, before = (
                np.abs(x / units).max(axis=1) for x in (solve_each(jacobian[alive], F), step[alive])
            )
            better = (left < before) | (iteration == 0)
            new = alive[better]
            base[new], step[new], jacobian[new] = y[new], -solve_each(J, F)[better], J[better]
            damping[alive] = np.where(better, np.minimum(1, 2 * damping[alive]), damping[alive] / 2)
            size = np.abs(step[alive] / units).max(axis=1)
            y[alive] = base[alive] + damping[alive, None] * np.nan_to_num(step[alive], posinf=0, neginf=0)
            y[:, : self._count] = np.maximum(y[:, : self._count], 0)
            converged[alive] = size < _CONVERGED
            if not len(alive := alive[(size >= _CONVERGED) & (damping[alive] > _SHORTEST)]):
                break
        return y, converged

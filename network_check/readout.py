"""A state of a mean field as a network can see it, and as a network can start on it."""

import math
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.circuits.description import Description, time_constants
from bifur.circuits.dynamics import named
from bifur.errors import InputError
from bifur.mean_fields.density import quantiles
from bifur.results.state import State
from network_check.results.quantities import signature_of, split
from network_check.simulation import Network

_PHASES = np.arange(512) / 512
_QUANTILES = 2**14
# Of the strongest harmonic's power: a weaker fundamental may escape a network's estimator of the period.
_PLAIN_FUNDAMENTAL = 0.5
_PLAIN_SHARE = 0.01  # of the fundamental's power: a population with less has no phase to speak of


class Start(NamedTuple):
    """V at even quantiles (populations, count), and the shared states."""

    potentials: Array
    shared: dict[str, float]

    def apply(self, network: Network) -> None:
        network.start_from(dict(zip(network.slices, self.potentials, strict=True)), self.shared)


def distance(a: Array, b: Array) -> float:
    """Between two signatures."""
    return float(np.linalg.norm(a - b))


def nearest_turn(lag: float, target: float) -> float:
    """A lag, moved by whole periods to lie nearest the target."""
    return lag - np.round(lag - target) if math.isfinite(target) else lag


class Readout:
    """For models with the observables r and v of each population. Without a description there is one."""

    def __init__(self, description: Description | None) -> None:
        self.names = description.dynamics.names if description else ("",)
        self.taus = np.array(time_constants(description) if description else [1.0])
        self.rates, self.potentials = ([named(stem, name) for name in self.names] for stem in "rv")
        self._shared = tuple(description.dynamics.shared) if description else ()

    @property
    def is_circuit(self) -> bool:
        return any(self.names)

    def signature(self, state: State) -> Array:
        rates, amplitudes = [state.mean[r] for r in self.rates], [state.std[v] for v in self.potentials]
        return signature_of(self.taus, rates, amplitudes)

    def value(self, state: State | None, quantity: str) -> float:
        """NaN if there is no state, or a network's estimate would be of something else."""
        base, population = split(quantity)
        if state is None:
            return math.nan
        if base not in ("period", "lag"):
            measure, stem = base.split("_")
            names = [population] if population else self.names
            values = [getattr(state, measure)[named(stem, name)] for name in names]
            return float(np.mean(values) if measure == "mean" else np.sqrt(np.mean(np.square(values))))
        if not state.period or not self.is_circuit:
            return state.period or math.nan
        harmonics = np.fft.rfft(self._widths(state))[:, 1:]
        power = abs(harmonics) ** 2
        if power[:, 0].sum() < _PLAIN_FUNDAMENTAL * power.sum(axis=0).max():
            return math.nan
        if base == "period":
            return state.period
        pair = [0, self.names.index(population)]
        first, other = harmonics[pair, 0]
        plain = power[pair, 0].min() > _PLAIN_SHARE * power[:, 0].sum()
        return -float(np.angle(other * first.conjugate())) / math.tau if plain else math.nan

    def peak_phase(self, state: State, population: int = 0) -> float:
        return float(_PHASES[np.argmax(self._widths(state)[population])])

    def start(self, state: State, population: int = 0) -> Start:
        """At the peak of one population's rate. Lorentzian for a model that has no density."""
        levels, phase = (np.arange(_QUANTILES) + 0.5) / _QUANTILES, self.peak_phase(state, population)
        here, rows = {name: float(x[0]) for name, x in state.orbit(phase).items()}, []
        for name, r, v, tau in zip(self.names, self.rates, self.potentials, self.taus, strict=True):
            try:
                rows.append(quantiles(state, levels, phase, name))
            except InputError:
                rows.append(here[v] + math.pi * tau * max(here[r], 0) * np.tan(math.pi * (levels - 0.5)))
        return Start(np.array(rows), {name: here[name] for name in self._shared if name in here})

    def _widths(self, state: State) -> Array:
        """τr over a period: (populations, phases)."""
        orbit = state.orbit(_PHASES)
        return self.taus[:, None] * [orbit[r] for r in self.rates]

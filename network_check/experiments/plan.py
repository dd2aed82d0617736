"""The networks of a validation, and how long they dwell. Budgets count work, never time on a clock."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.circuits.description import Description, in_degrees
from network_check.experiments.values import Track, sweep_values, tracks
from network_check.options import default_neurons, largest_degree
from network_check.prediction import Prediction
from network_check.results import Settings
from network_check.simulation import Network, default_time_step
from network_check.simulation.inputs import potentials_used
from network_check.simulation.limits import MAX_NEURONS

# For all sweeps at the default size and before extensions, in steps of a globally coupled neuron.
_BUDGET = {"global": 1.15e11, "sparse": 1.9e11}
_VALUES = {"global": 30, "sparse": 22}
_RELAXATIONS = 8  # a dwell should last this many relaxation times of a typical stable state
_USUAL_STEPS, _FEWEST_STEPS = 10_000, 3000  # in a dwell, if the budget allows and whatever it says
# Of a circuit's typical cycle in a dwell, whatever the budget says: fewer look like a drift.
_FEWEST_PERIODS = 36
_COST_OF_V = 1.0  # of estimating v in every step, beside the step's own
_MOST_PORTRAITS = 4


class Variant(NamedTuple):
    """One kind of network. `role` is a key of `ROLES`."""

    role: str
    neurons: int
    time_step: float
    dwell: float
    repeats: int

    @property
    def wired(self) -> bool:
        return "control" not in self.role


@dataclass(frozen=True)
class Plan:
    population: Description
    parameter: str
    settings: Settings
    variants: list[Variant]  # "main" first
    values: Array
    tracks: list[Track]
    portraits: list[float]
    rates: Array  # a typical r of each population
    usual_step: float  # that of the sweeps if none is given

    def network(self, variant: Variant, repeat: int, value: float, stream: int) -> Network:
        """Networks of one size and repeat share their wiring; each role and `stream` has its own noise."""
        entropy = np.random.SeedSequence([self.settings.seed, variant.neurons, repeat])
        network = Network(
            self.population.with_parameters(**{self.parameter: float(value)}),
            variant.neurons,
            seed=int(entropy.generate_state(1)[0]),
            time_step=variant.time_step,
            wired=variant.wired,
            shared_adaptation=variant.role in ("control", "smaller control"),
        )
        return network.copy(noise_stream=stream * len(self.variants) + self.variants.index(variant))

    def cost(self, variant: Variant) -> float:
        """Of one dwell of one network, in steps of a globally coupled neuron."""
        return variant.dwell * cost_of_time(self.population, self.rates, variant)


def cost_of_time(population: Description, rates: Array, variant: Variant) -> float:
    """Of a unit of time in one network with these rates, in steps of a globally coupled neuron."""
    dynamics, shares = population.dynamics, np.array(population.shares)
    cost = 1 + _COST_OF_V * float(shares @ potentials_used(dynamics))
    for index, (K, _) in in_degrees(population).items() if variant.wired else ():
        source, target = dynamics.connections[index][:2]
        # A spike costs a row of the bit matrix or a list of targets, whichever the wiring uses.
        delivery = shares[target] * min(shares[source] * variant.neurons / 20, 1.5 * K)
        cost += rates[source] * variant.time_step * delivery
    return variant.neurons / variant.time_step * cost


def make_plan(
    claims: Prediction, exact: Prediction | None, population: Description, settings: Settings, share: float
) -> Plan:
    """The exact mean field, if it has attractors, says where networks start and how fast they relax.

    `share` is the part of the usual budget that this plan may spend.
    """
    name, guide = claims.name, exact if exact and exact.stable else claims
    K, readout = largest_degree(population, claims.diagram.vary), claims.readout
    kind = "sparse" if K else "global"
    at = list(dict.fromkeys(state.parameters[name] for state in claims.diagram.states))
    count = round(_VALUES[kind] * (1.5 if settings.thorough else 1) * share**0.25)
    values = sweep_values(claims.low, claims.high, [claims.edges(), guide.edges()], at, count)
    visited = [(value, stretch) for value in values for stretch in guide.attractors(value)]
    cycles = [s for stretch in guide.stable if stretch.kind == "cycle" for s in stretch.states]
    peaks = [np.quantile([cycle.max[r] for cycle in cycles] or [0], 0.9) for r in readout.rates]
    step = default_time_step(
        *(population.with_parameters(**{name: float(value)}) for value in values),
        peak_rate=peaks,
    )
    middles = [values[np.argmin(abs(values - s.middle))] for s in guide.stable]
    portraits = list(dict.fromkeys(at or middles or [values[len(values) // 2]]))[:_MOST_PORTRAITS]
    widths = [np.maximum(s.signature(value).real, 0) for value, s in visited] or [0 * readout.taus]
    rates = np.mean(widths, axis=0) / (math.pi * readout.taus)
    plan = Plan(population, name, settings, [], values, tracks(guide, values), portraits, rates, step)

    dwell = settings.dwell
    if dwell is None:
        # The budget is for the default size and step, so that the dwell does not change with either.
        usual = replace(settings, neurons=default_neurons(population, claims.diagram.vary))
        stops = sum(len(track.values) for track in plan.tracks)
        per_time = stops * sum(v.repeats * plan.cost(v) for v in _variants(population, usual, K, step, 1.0))
        effort = 4 if settings.thorough else 1
        affordable = share * _BUDGET[kind] * effort**1.5 / per_time
        decay = float(np.median([s.decay_rate(value) for value, s in visited] or [0]))
        wanted = effort * max(_RELAXATIONS / decay if decay else math.inf, _USUAL_STEPS * step)
        periods = [s.period(value) for value, s in visited if s.kind == "cycle" and readout.is_circuit]
        least = max(_FEWEST_STEPS * step, _FEWEST_PERIODS * float(np.median(periods or [0])))
        dwell = float(f"{max(min(wanted, affordable), least):.2g}")
    step = settings.time_step or step
    settings = replace(settings, dwell=dwell, time_step=step)
    return replace(plan, settings=settings, variants=_variants(population, settings, K, step, dwell))


def _variants(
    population: Description, settings: Settings, K: float, step: float, dwell: float
) -> list[Variant]:
    N, wirings = settings.neurons, settings.wirings
    main = Variant("main", N, step, dwell, wirings)
    # A wired network is unlike a large one unless it has well over K neurons.
    smaller = N // 4 if N >= 8 * K else N // 2 if N >= 2.5 * K else math.ceil((N + K) / 2)
    few = max(wirings // 4, 1) if K else 2
    variants = [
        main,
        main._replace(role="smaller", neurons=smaller, repeats=max(wirings, 2)),
        main._replace(role="short dwell", dwell=dwell / 4, repeats=few),
        main._replace(role="double step", time_step=2 * step, repeats=few),
    ]
    if N >= 32 * K:
        variants.insert(2, main._replace(role="smallest", neurons=N // 16, repeats=2))
    if N >= 8 * K:  # stands in where the smaller network has left a state
        variants.insert(1, main._replace(role="half size", neurons=N // 2, repeats=max(wirings // 2, 1)))
    adapts = any(neurons.adaptation for neurons in population.dynamics.populations)
    if K or adapts:
        # Beside a wired network, a larger one without wires is cheap.
        control = main._replace(
            role="control", neurons=min(4 * N, MAX_NEURONS) if K else N, repeats=few if K else 1
        )
        variants += [
            control,
            control._replace(role="smaller control", neurons=N if K else N // 4, repeats=max(few, 2)),
        ]
        variants += [control._replace(role="unwired control")] * bool(K and adapts)
    return variants

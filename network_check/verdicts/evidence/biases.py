"""Bounds on the errors of a time average that no smaller network and no longer step shows."""

import math

import numpy as np

from bifur.arrays import Array
from bifur.circuits.description import Description, time_constants
from bifur.circuits.dynamics import evaluate
from network_check.simulation.scales import lowest_state, symbol_values

# Relative. For mean v that is to the width of the density of V, and for a lag to a period.
_ESTIMATOR_BIAS = {"mean_r": 0.001, "mean_v": 0.002, "std_v": 0.005, "period": 0.001, "lag": 0.002}
# Over the neurons of a population, in |πτr − iv|. Below some thousands, the bias of v stops growing as 1/N, so that
# extrapolation misses it. This is the most that lay outside the margin in trials of 400 to 2667 neurons.
_FEW_NEURONS = 12


def few_neurons_bias(here: Description, base: str, p: int, r: Array, v: Array, neurons: int) -> float:
    """As `hidden_bias`, but it falls with the size of the network."""
    width = math.hypot(math.pi * time_constants(here)[p] * r[p], v[p])
    return (base == "mean_v") * _FEW_NEURONS * width / (neurons * here.shares[p])


def hidden_bias(here: Description, base: str, p: int, r: Array, v: Array, own: float) -> float:
    """In the quantity `base` of population p, whose value is `own`. `r` and `v` are the means of all populations."""
    if base not in ("mean_r", "mean_v"):
        return _ESTIMATOR_BIAS[base] * (1.0 if base == "lag" else float(own))
    dynamics, taus = here.dynamics, np.array(time_constants(here))
    values, moduli = symbol_values(here, lowest_state(here)._replace(v=v), r), np.hypot(math.pi * taus * r, v)
    # No in-degree is negative, at any N. This bounds what that part of the Lorentzian adds to each πτr − iv.
    clipped, feedback = np.zeros(len(r)), np.ones(len(r))
    for synapses in (c for c in dynamics.connections if "reversal" not in c.fields):
        J0, delta_0 = evaluate([synapses.fields["J0"], synapses.fields.get("delta_0", 0.0)], values)
        current = J0 * taus[synapses.target] * r[synapses.source]
        clipped[synapses.target] += delta_0 * math.sqrt(abs(current)) / 2
        if synapses.source == synapses.target and current:
            feedback[synapses.target] -= current / (2 * moduli[synapses.target] ** 2)
    # Through the connections, any population may be off by as large a share as the worst.
    shares = clipped / np.maximum(abs(feedback), 0.2) / (moduli + 1e-300)
    bound = float(shares.max() * moduli[p])
    if base == "mean_v":
        noise = abs(evaluate([dynamics.populations[p].own.noise.real], values)[0])
        # Noise widens the density even if none fire.
        return bound + _ESTIMATOR_BIAS[base] * math.hypot(
            math.pi * taus[p] * r[p] + 3 * noise ** (1 / 3), v[p]
        )
    return float(bound / (math.pi * taus[p]) + _ESTIMATOR_BIAS[base] * (r[p] + 0.01 * abs(v[p]) / taus[p]))

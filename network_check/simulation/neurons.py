"""The exact step of QIF neurons under an input that is constant within the step.

All is in units of the step: u = V dt and z = I dt². The step is then the Möbius map
u → (u + zτ)/(1 − uτ) with τ = tan(√z)/√z, and a spike is a denominator that is not positive.
"""

import math

from numpy import float32, float64, int32

from bifur.arrays import Array
from bifur.kernels import kernel

# Up to this |z| the Padé form of τ turns a neuron's phase to 1e-4, and a step holds at most one spike.
MODERATE = float32(2.0)
# Far below the spacing of denominators near zero: it moves only the exact pole, to just after the spike.
_POLE = float32(1e-20)


@kernel(inline="always")
def _pade(z: float32) -> tuple[float32, float32]:
    """Numerator and denominator of tan(√z)/√z, with relative error z⁴/99225."""
    return float32(1) - float32(2 / 21) * z, float32(1) + z * (z * float32(1 / 105) - float32(3 / 7))


@kernel()
def firing_threshold(z: float) -> float32:
    """The u above which a neuron with input z fires within one step."""
    p, q = _pade(float32(min(max(z, -1.0), 1.0)))
    return q / p


@kernel()
def exact_step(u: float, z: float) -> tuple[float, int]:
    """The new u and the number of spikes, for any z other than 0."""
    root = math.sqrt(abs(z))
    if z > 0:
        phase = math.atan2(root, -u) + root  # from 0 just after a spike to π at the next
        spikes = math.floor(phase / math.pi)
        return -root / math.tan(max(phase - spikes * math.pi, 1e-15)), spikes
    tau = math.tanh(root) / root
    denominator = 1 - u * tau - 1e-20
    # Written about the resting point, since τ√−z rounds to 1 in the far tail.
    return -root + (u + root) * (1 - root * tau) / denominator, int(denominator < 0)


@kernel()
def time_since_spike(u: float, z: float) -> float:
    """How long ago, in steps, a neuron that fired in the last step did so."""
    root = math.sqrt(abs(z))
    if z > 0:
        return min(math.atan2(root, -u) / root, 1.0)
    if root >= -u:
        return 1.0
    return min(math.atanh(-root / u) / root if z < 0 else -1 / u, 1.0)


@kernel(fastmath={"contract"}, _nrt=False)
def step_neurons(u: Array, z: Array, fired: Array, threshold: float32) -> tuple[int, int]:
    """Advance `u` (n,) in place and write each neuron's spikes to `fired`.

    Returns the number of spikes and the number of neurons that end above `threshold`. The first loop
    vectorises; it leaves extreme inputs to the second, which is short because those neurons come first.
    """
    spikes, above, extreme_end = int32(0), int32(0), int32(0)
    for i in range(u.size):
        old, current = u[i], z[i]
        p, q = _pade(current)
        denominator = (q - old * p) - _POLE
        moved = (q * old + current * p) / denominator
        moderate = abs(current) <= MODERATE
        new = moved if moderate else old
        spike = int32(moderate & (denominator < float32(0)))
        u[i], fired[i] = new, spike
        spikes = _add(spikes, spike)
        above = _add(above, int32(new > threshold))
        extreme_end = max(extreme_end, int32(0) if moderate else int32(i + 1))
    all_spikes, all_above = int(spikes) + 0, int(above) + 0
    for i in range(extreme_end):
        if abs(z[i]) > MODERATE:
            all_above -= u[i] > threshold
            u[i], fired[i] = exact_step(float64(u[i]), float64(z[i]))
            all_spikes += fired[i]
            all_above += u[i] > threshold
    return all_spikes, all_above


@kernel(inline="always")
def _add(a: int32, b: int32) -> int32:
    """A sum that stays 32 bits wide, so that eight fit in a vector."""
    return int32(a + b)

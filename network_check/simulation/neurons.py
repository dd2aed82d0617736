"""The exact step of QIF neurons under an input that is constant within the step.

All is in units of the step: with h = dt/τ, u = V h and z = I h². The step is then the Möbius map
u → (u + zT)/(1 − uT) with T = tan(√z)/√z, and a spike is a denominator that is not positive.
A leak makes that the map of u − shift.
"""

import math

from numpy import float32, float64, int32

from bifur.arrays import Array
from bifur.kernels import kernel
from bifur.kernels.vector_width import use_widest_vectors

# Up to this |z| the Padé form of T turns a neuron's phase to 1e-4, and a step holds at most one spike.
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
    """The new u and the number of spikes, for any z."""
    root = max(math.sqrt(abs(z)), 1e-150)
    if z > 1:
        phase = math.atan2(root, -u) + root  # from 0 just after a spike to π at the next
        spikes = math.floor(phase / math.pi)
        return -root / math.tan(max(phase - spikes * math.pi, 1e-15)), spikes
    tau = (math.tan(root) if z > 0 else math.tanh(root)) / root
    denominator = 1 - u * tau - 1e-20
    if z > -1:
        return (u + z * tau) / denominator, int(denominator < 0)
    # Written about the resting point, since T√−z rounds to 1 in the far tail.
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


@kernel(fastmath={"contract"})
def step_moderate(
    u: Array, z: Array, fired: Array, threshold: float32, shift: float32
) -> tuple[int32, int32]:
    """`step_neurons` for |z| ≤ MODERATE. The casts keep the sums 32 bits wide."""
    use_widest_vectors()
    spikes, above = int32(0), int32(0)
    for i in range(u.size):
        p, q = _pade(z[i])
        x = u[i] - shift
        denominator = (q - x * p) - _POLE
        new, spike = (q * x + z[i] * p) / denominator + shift, int32(denominator < float32(0))
        u[i], fired[i] = new, spike
        spikes, above = int32(spikes + spike), int32(above + int32(new > threshold))
    return spikes, above


@kernel(inline="always")
def with_extreme(count: int32, z: float32) -> int32:
    """The count of extreme inputs, after this one."""
    return int32(count + int32(abs(z) > MODERATE))


@kernel()
def count_extremes(z: Array) -> int32:
    extremes = int32(0)
    for i in range(z.size):
        extremes = with_extreme(extremes, z[i])
    return extremes


@kernel()
def step_neurons(
    u: Array, z: Array, extremes: int32, fired: Array, threshold: float32, shift: float32
) -> tuple[int, int]:
    """Advance `u` (n,) in place and write each neuron's spikes to `fired`. `extremes` is `count_extremes(z)`.

    Returns the number of spikes and the number of neurons that end above `threshold`. Neurons up to the last
    extreme input are stepped one by one; they are few, because the far tails come first.
    """
    done = spikes = above = 0
    while extremes:
        extremes = int32(extremes - int32(abs(z[done]) > MODERATE))
        new, fired[done] = exact_step(float64(u[done]) - shift, float64(z[done]))
        u[done] = new + shift
        spikes += fired[done]
        above += u[done] > threshold
        done += 1
    other_spikes, other_above = step_moderate(u[done:], z[done:], fired[done:], threshold, shift)
    return spikes + int(other_spikes), above + int(other_above)

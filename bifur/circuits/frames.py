"""Stationary states of the exact mean field in its own variables: the frame a, b and the modes z_m."""

import math

import numpy as np

from bifur.arrays import Array
from bifur.circuits.stationary import Feedback

_ITERATIONS, _CENTRED = 30, 1e-7  # moves of the frame, and the |z_1| that will do for a guess


def stationary_frame(feedback: Feedback, W: complex, modes: int) -> Array:
    """The state (2·modes,) of neurons under the drive of the response W. The frame moves until z_1 = 0."""
    Z, noise = feedback.at(W.real / math.pi)
    # Noise widens the density even where hardly any neuron fires.
    a, b = W.real + (abs(noise / W) ** 0.5 if W else 0), -W.imag
    if a == 0 or modes == 1:
        return np.pad([a, b], (0, 2 * modes - 2))
    for _ in range(_ITERATIONS):
        z = _stationary_modes(Z, noise, a, b, modes)
        frame = a * (1 - z[0]) / (1 + z[0])
        if abs(z[0]) < _CENTRED or not frame.real > 0:
            break
        a, b = frame.real, b - frame.imag
    return np.array([a, b, *z[1:].view(float)])


def response_in_frame(feedback: Feedback, r: float, a: float, b: float, modes: int) -> complex:
    """πr − iv of neurons under the drive of the rate r, as this many modes give it."""
    z = _stationary_modes(*feedback.at(r), a, b, modes)
    return complex(a * (1 + 2 * (z[1::2].sum() - z[::2].sum())) - 1j * b)


def _stationary_modes(Z: complex, noise: complex, a: float, b: float, modes: int) -> Array:
    """z_1 … z_modes of uncoupled neurons in a frame at rest, where the equations are linear."""
    m = np.arange(modes + 2)[:, None]
    above, below = np.eye(modes + 2, k=1), np.eye(modes + 2, k=-1)
    weight = np.eye(modes + 2) + (above + below) / 2
    beta = (b * b + Z) / a - a
    rows = 1j * (2 * a * np.eye(modes + 2) + beta * weight) + b * (above - below)
    rows -= noise / a**2 * (weight @ (m * weight))
    return np.linalg.solve(rows[1:-1, 1:-1], -rows[1:-1, 0])

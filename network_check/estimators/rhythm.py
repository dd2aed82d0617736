"""The phase of the collective oscillation in a stretch of v(t)."""

import numpy as np

from bifur.arrays import Array

_FEWEST_PERIODS = 8
_BANDWIDTH = 0.2  # of the frequency: shuts out the mean and the second harmonic
_EDGE_PERIODS = 2.5  # three standard deviations of that filter's response


def turns_per_sample(v: Array) -> Array:
    """How far the main oscillation of `v` (n,) turns in each sample: (n,), NaN where that is unknown.

    The phase is that of the analytic signal in a Gaussian band round the spectral peak, so it needs no
    threshold and holds while the amplitude grows or decays.
    """
    turns = np.full(v.size, np.nan)
    if v.size < 4 * _FEWEST_PERIODS or np.ptp(v) <= 1e-5 * abs(v).max():
        return turns
    size = 2 << (v.size - 1).bit_length()
    frequencies, centred = np.fft.rfftfreq(size), v - v.mean()
    power = abs(np.fft.rfft(centred * np.hanning(v.size), size)) ** 2
    # The harmonics of a sharp burst are nearly as strong as its fundamental: take the lowest strong peak.
    lowest = frequencies[np.argmax(power >= power.max() / 2)]
    peak = frequencies[np.argmax(power * (frequencies <= 1.5 * lowest))]
    if peak * v.size < _FEWEST_PERIODS:
        return turns
    band = np.exp(-0.5 * ((frequencies / peak - 1) / _BANDWIDTH) ** 2)
    signal = np.fft.ifft(np.fft.rfft(centred, size) * band, size)[: v.size]
    edge = int(_EDGE_PERIODS / peak)
    turns[edge:-edge] = np.angle(signal[edge:-edge] * signal[edge - 1 : -edge - 1].conj()) / (2 * np.pi)
    return turns

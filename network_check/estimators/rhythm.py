"""The phase of the collective oscillation in a stretch of v(t), or of the rates of a circuit."""

import numpy as np

from bifur.arrays import Array

FEWEST_PERIODS = 8
_BANDWIDTH = 0.2  # of the frequency: shuts out the mean and the second harmonic
_EDGE_PERIODS = 2.5  # three standard deviations of that filter's response


def rhythm_of(signals: Array, strong: float) -> tuple[Array, Array]:
    """How far the main oscillation of `signals` (count, n) turns in each sample: (n,), NaN where that is unknown.
    And each signal's oscillation times the conjugate of the first's: (count, n), 0 there.

    The phase is that of the analytic signal in a Gaussian band round the spectral peak, so it needs no
    threshold and holds while the amplitude grows or decays. The harmonics of a sharp burst are nearly as strong as
    its fundamental, so the peak is the lowest with the share `strong` of the greatest power.
    """
    n = signals.shape[1]
    turns, products = np.full(n, np.nan), np.zeros(signals.shape, complex)
    if n < 4 * FEWEST_PERIODS or np.ptp(signals, axis=1).max() <= 1e-5 * abs(signals).max():
        return turns, products
    size = 2 << (n - 1).bit_length()
    frequencies, centred = np.fft.rfftfreq(size), signals - signals.mean(axis=1, keepdims=True)
    power = (abs(np.fft.rfft(centred * np.hanning(n), size)) ** 2).sum(axis=0)
    lowest = frequencies[np.argmax(power >= strong * power.max())]
    peak = frequencies[np.argmax(power * (frequencies <= 1.5 * lowest))]
    if peak * n < FEWEST_PERIODS:
        return turns, products
    band = np.exp(-0.5 * ((frequencies / peak - 1) / _BANDWIDTH) ** 2)
    analytic, edge = np.fft.ifft(np.fft.rfft(centred, size) * band, size)[:, :n], int(_EDGE_PERIODS / peak)
    inner = analytic[:, edge:-edge]
    turns[edge:-edge] = np.angle((inner * analytic[:, edge - 1 : -edge - 1].conj()).sum(axis=0)) / (2 * np.pi)
    products[:, edge:-edge] = inner * inner[0].conj()
    return turns, products

"""The mean potential of a sample, as a principal value.

With V = b + a tan(θ/2), the series tan(θ/2) = 2 Σ (−1)^(m+1) sin mθ gives v = b + 2a Σ (−1)^(m+1) <sin mθ>.
Each term is bounded, so spiking neurons do no harm, and all vanish for a Lorentzian centred on b. The frame
follows the Lorentzian that fits the sample best.
"""

import numpy as np
from numpy import float32

from bifur.arrays import Array
from bifur.kernels import REORDER, kernel

HARMONICS = 12
# With a = the fitted half-width and a plain cut, the series misses v by per cents of a under strong noise,
# whose density has structure far from its centre. A wider frame and a smooth taper cure that.
_WIDENING = 4
_TAPER = np.exp(-5 * (np.arange(HARMONICS + 1) / (HARMONICS + 1)) ** 4)
# Fits the frame to 6%; the series does not depend on the frame, only its convergence does.
_FRAME_SAMPLE = 512
_TILE = 2048  # sums are single precision within a tile and double across tiles


def _series_polynomial() -> tuple[float32, ...]:
    """The series over sin θ, as a polynomial in cos θ, highest power first: sin mθ = sin θ T_m'(cos θ)/m."""
    terms = [0.0] + [2 * (-1) ** (m + 1) * _TAPER[m] / m for m in range(1, HARMONICS + 1)]
    powers = np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebder(terms))
    return tuple(float32(c) for c in powers[::-1])


_SERIES = _series_polynomial()
_ALTERNATING = np.resize(np.array([1, -1], float32), _TILE)


@kernel(inline="always")
def _on_circle(potential: float32, centre: float32, inverse_width: float32) -> tuple[float32, float32]:
    """1 + cos θ and sin θ. If x² overflows, both are 0, as they should be."""
    x = (potential - centre) * inverse_width
    raised_cosine = float32(2) / (float32(1) + x * x)
    return raised_cosine, x * raised_cosine


@kernel(fastmath=REORDER)
def _raised_first_harmonic(potentials: Array, centre: float32, inverse_width: float32) -> complex:
    """1 + <exp(iθ)>."""
    cosines = sines = float32(0)
    for i in range(potentials.size):
        raised_cosine, sine = _on_circle(potentials[i], centre, inverse_width)
        cosines += raised_cosine
        sines += sine
    return complex(cosines, sines) / potentials.size


@kernel(fastmath=REORDER)
def sum_series(tile: Array, centre: float32, inverse_width: float32) -> tuple[float32, float32]:
    """The series summed over the tile, and over its even less its odd members."""
    total = difference = float32(0)
    for i in range(tile.size):
        raised_cosine, sine = _on_circle(tile[i], centre, inverse_width)
        cosine = raised_cosine - float32(1)
        # Horner's rule in cos² θ, twice: half the chain of dependent operations.
        squared, odd, even = cosine * cosine, _SERIES[0], _SERIES[1]
        for k in range(2, HARMONICS, 2):
            odd, even = odd * squared + _SERIES[k], even * squared + _SERIES[k + 1]
        polynomial = odd * cosine + even
        total += sine * polynomial
        difference += sine * polynomial * _ALTERNATING[i]
    return total, difference


@kernel()
def mean_potential(potentials: Array, centre: float, width: float) -> tuple[float, float, float, float]:
    """v of float32 `potentials` (n,), its sampling noise, and the fitted frame, from a guess of the frame.

    The noise is half the difference between the even and the odd neurons' v. It has the variance that
    sampling adds to v, and nothing of what the neurons do together.
    """
    n = potentials.size
    subsample = potentials[:: max(n // _FRAME_SAMPLE, 1)]
    width = max(width, 1e-5 * abs(centre), 1e-12)
    for _ in range(20):
        harmonic = _raised_first_harmonic(subsample, float32(centre), float32(1 / width))
        # The Lorentzian with this first harmonic: exact in one pass if the sample is Lorentzian.
        fit = 2 / (harmonic + 1e-15) - 1
        centre -= width * fit.imag
        narrowest = max(1e-5 * abs(centre), 1e-12)  # what single precision resolves
        width = max(width * max(fit.real, 0.01), narrowest)  # a much smaller fit is rounding error
        if abs(harmonic - 1) < 0.5 or (width == narrowest and abs(fit.imag) < 1):
            break
    centre = np.float64(float32(centre))
    total, difference, wide = 0.0, 0.0, _WIDENING * width
    for first in range(0, n, _TILE):
        t, d = sum_series(potentials[first : first + _TILE], float32(centre), float32(1 / wide))
        total += float(t)
        difference += float(d)
    return centre + wide * total / n, wide * difference / n, centre, width

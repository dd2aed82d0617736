"""A quantity near a special point, as a polynomial in the place along the branch, by generalised least squares.

Towards a Hopf point it is a line in the squared amplitude, and the point lies where that is zero. At a fold it is a
parabola with an extremum. Far states have less noise, but no such polynomial reaches them. So what the guide has beyond
its own, the *remainder*, is taken off the data, and doubted enough that a margin covers the result without it too.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from bifur.arrays import Array

# Standard errors, as shares of the remainder: of its size as a whole, and of its value at each state.
_SIZE_DOUBT, _SHAPE_DOUBT = 0.4, 0.05
_GRID = 2001  # on which an extremum is sought; it misses by a millionth of the span


class BranchFit:
    """`guide` (states,) is the guide's quantity at the `places`, and `own` that at the point, whose place is 0."""

    def __init__(self, places: Array, guide: Array, own: float, *, turns: bool) -> None:
        self._places, self.terms = places / np.abs(places).max(), 2 + turns
        self._powers = np.vander(self._places, self.terms, increasing=True)
        near, curved = np.argsort(np.abs(places))[:2], self._places[:, None] ** [1, 2]
        leading = np.linalg.lstsq(curved[near], guide[near] - own, rcond=None)[0][: self.terms - 1]
        self._remainder = guide - own - self._powers[:, 1:] @ leading
        knots = np.argsort(places := np.r_[0, self._places])
        self._remainder_at = CubicSpline(places[knots], np.r_[0, self._remainder][knots])

    def coefficients(self, errors: Array) -> Array:
        """The matrix (terms, states) that gives them from the data less the remainder, the constant first."""
        whitening = self._whitening(errors)
        return np.linalg.pinv(whitening @ self._powers) @ whitening

    def turning_place(self, values: Array, errors: Array) -> float | None:
        """None if the values do not turn between the outermost states. Like all places here, it is scaled."""
        grid = np.linspace(self._places.min(), self._places.max(), _GRID)
        terms = self.coefficients(errors) @ (values - self._remainder)
        curve = np.polynomial.polynomial.polyval(grid, terms) + self._remainder_at(grid)
        best = int(np.argmin(curve * np.sign(terms[-1])))
        return float(grid[best]) if 0 < best < _GRID - 1 else None

    def weights(self, errors: Array, place: float) -> Array:
        """(states,) for the value at a place."""
        return place ** np.arange(self.terms) @ self.coefficients(errors)

    def correction(self, weights: Array, place: float = 0.0) -> tuple[float, float]:
        """What the remainder adds to weights·data, and the standard error of that."""
        added = float(self._remainder_at(place) - weights @ self._remainder)
        return added, float(
            np.hypot(_SIZE_DOUBT * added, _SHAPE_DOUBT * np.linalg.norm(weights * self._remainder))
        )

    def scatter(self, values: Array, errors: Array) -> float:
        """The factor, at least 1, by which the values lie further from the fit than their errors allow."""
        plain = values - self._remainder
        misses = self._whitening(errors) @ (plain - self._powers @ self.coefficients(errors) @ plain)
        return max(float(misses @ misses) / (len(values) - self.terms), 1.0) ** 0.5

    def _whitening(self, errors: Array) -> Array:
        own, common = np.hypot(errors, _SHAPE_DOUBT * self._remainder), _SIZE_DOUBT * self._remainder
        return np.linalg.inv(np.linalg.cholesky(np.diag(own**2) + np.outer(common, common)))

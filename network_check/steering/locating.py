"""A special point of the network from the pairs round it, and where more time would sharpen it most."""

import numpy as np
from scipy.special import stdtrit

from bifur.arrays import Array
from network_check.estimators.error_bars import Estimate
from network_check.results import MeasuredPoint
from network_check.results.steering import LEVEL
from network_check.steering.fits import TERMS, Parabola
from network_check.steering.guide import Dial, Unsteerable
from network_check.steering.pairs import Extrapolated, Pair, period_of
from network_check.steering.targets import Site

# The errors are themselves estimates: about three states carry a fit, and each has eight degrees of freedom or more.
_MARGIN = float(stdtrit(24, (1 + LEVEL) / 2))
_GOOD_ENOUGH = 0.003  # of the point's own setting: a margin on which no more work is spent
_LEAST_SCALE = 0.1  # of the span of the settings: it stands in for the point's own, if that is about zero
_SETTING, _FREQUENCY = 0, -1  # entries of a stage's estimate


class Fit:
    """Through the pairs of a site that were held."""

    def __init__(self, site: Site, pairs: list[Pair], dial: Dial) -> None:
        held = [k for k, pair in enumerate(pairs) if not pair.failure]
        if len(held) <= TERMS:
            raise Unsteerable(f"only {len(held)} of the {len(pairs)} states beside it could be held")
        self._point, self._dial, self._places = site.point, dial, site.places[held]
        self._pairs, self._own = [pairs[k] for k in held], dial.setting(site.point.parameters[dial.name])
        self._data = Extrapolated(*np.array([pair.extrapolated() for pair in self._pairs]).transpose(1, 2, 0))
        self._expected = np.array([pair.expected for pair in self._pairs]).T
        turns = site.point.kind != "hopf"
        self._setting = Parabola(self._places, self._expected[_SETTING], self._own, turns=turns)
        values, errors, _ = (part[_SETTING] for part in self._data)
        if (place := self._setting.turning_place(values, errors) if turns else 0.0) is None:
            raise Unsteerable("the network's branch does not turn among the states that were held")
        self._place = place
        self._draw_variances = np.array([pair.draw_variances()[_SETTING] for pair in self._pairs])

    def point(self) -> MeasuredPoint:
        point, dial, period = self._point, self._dial, None
        setting, error = self._at_point(self._setting, _SETTING)
        low, value, high = sorted(dial.value(setting + side * _MARGIN * error) for side in (-1, 0, 1))
        if point.period:
            frequency = Parabola(self._places, self._expected[_FREQUENCY], 1 / point.period)
            period = period_of(self._at_point(frequency, _FREQUENCY))
        criticality = self._criticality() if point.kind == "hopf" else None
        return MeasuredPoint(
            point.kind, dial.name, value, low, high, point.parameters[dial.name], period, criticality
        )

    def shortfall(self) -> float:
        """Its margin from chance, after the draws that its pairs are asked for, over one that is good enough."""
        errors = np.sqrt(self._planned().sum(axis=1))
        margin = _MARGIN * float(np.linalg.norm(self._setting.weights(errors, self._place) * errors))
        return margin / (
            _GOOD_ENOUGH * max(abs(self._own), _LEAST_SCALE * float(np.ptp(self._expected[_SETTING])))
        )

    def lengthen(self, most: float) -> float:
        """Ask for more draws where they lessen the variance most for their cost. Returns that cost."""
        parts, costs = self._planned(), np.array([pair.costs * pair.draws for pair in self._pairs])
        gains = self._setting.weights(np.sqrt(parts.sum(axis=1)), self._place)[:, None] ** 2 * parts / costs
        k, member = np.unravel_index(gains.argmax(), gains.shape)
        pair = self._pairs[k]
        more = int(np.clip(most / pair.costs[member], 1, pair.draws[member] // 2))
        pair.draws[member] += more
        return float(more * pair.costs[member])

    def _planned(self) -> Array:
        """The part of each network in the variances of the settings: (states, 2)."""
        return self._draw_variances / [pair.draws for pair in self._pairs]

    def _at_point(self, parabola: Parabola, entry: int) -> Estimate:
        weights = parabola.weights(self._data.errors[entry], self._place)
        return self._weighted(parabola, entry, weights, self._place)

    def _weighted(self, parabola: Parabola, entry: int, weights: Array, place: float = 0.0) -> Estimate:
        """The states' biases are alike, so their shifts add up, where their errors add in squares."""
        values, errors, shifts = (part[entry] for part in self._data)
        added, doubt = parabola.correction(weights, place)
        chance = parabola.scatter(values, errors) * np.linalg.norm(weights * errors)
        found = Extrapolated(weights @ values + added, np.hypot(chance, doubt), weights @ shifts)
        return Estimate(float(found.values), float(found.whole_errors))

    def _criticality(self) -> str | None:
        """By the side on which the cycles lie. That on which the equilibrium is stable is taken from the guide."""
        weights = self._setting.coefficients(self._data.errors[_SETTING])[1]
        slope, error = self._weighted(self._setting, _SETTING, weights)
        if abs(slope) < _MARGIN * error or self._point.criticality == "degenerate":
            return None
        as_guide = slope * (self._expected[_SETTING, 0] - self._own) > 0
        return "subcritical" if as_guide == (self._point.criticality == "subcritical") else "supercritical"

"""A special point of the network from the pairs round it, or the growth rates on either side of a Hopf point."""

import numpy as np

from bifur.arrays import Array
from network_check.estimators.error_bars import errors_in_margin
from network_check.results import GrowthRate, MeasuredPoint
from network_check.steering.aims import Aim, margin_of
from network_check.steering.fits import BranchFit
from network_check.steering.guide import Dial, Unsteerable
from network_check.steering.pairs import SETTING, Extrapolated, Pair, period_of
from network_check.steering.targets import Site

_FREQUENCY, _FEEDBACK = -2, -1  # among the entries of a pair
_ACCURACY = 3e-4  # relative: a standard error for what no extrapolation removes, such as the far tails of η
_AIMS = (1 / 8, 1 / 3)  # of a point's tolerance: the margin wanted if its verdict will be close, and if not
_OFF_LINE = 3  # a scatter that chance gives less than once in a hundred fits
_DECISIVE = (
    0.4  # of a growth rate: the margin to aim for, which leaves room for the error of the extrapolation
)
_CURVATURE = 0.4  # of the way from the smallest amplitude to none: the standard error of a straight line


class PointFit:
    """Through the pairs of a site that were held."""

    def __init__(self, site: Site, pairs: list[Pair], dial: Dial) -> None:
        held, self._turns = [k for k, pair in enumerate(pairs) if not pair.failure], site.point.kind != "hopf"
        # A Hopf point needs a state near it, and a check on its line.
        if len(held) < 3 + self._turns or held[0] > 1 + len(pairs) * self._turns:
            reason = next(pair.failure for pair in pairs if pair.failure)
            raise Unsteerable(
                f"{len(pairs) - len(held)} of the {len(pairs)} states beside it could not be held, as {reason}"
            )
        held.sort(key=lambda k: site.places[k])
        self._point, self._dial, self._own = site.point, dial, dial.setting(site.point.parameters[dial.name])
        while self._fit([pairs[k] for k in held], site.places[held]) > _OFF_LINE and len(held) > 3:
            if self._turns:
                break
            held.pop()  # the network's branch bends sooner than the guide's

    def _fit(self, pairs: list[Pair], places: Array) -> float:
        """Returns the scatter of the settings about the fit."""
        self._pairs, self._places = pairs, places
        values, errors, shifts = np.array([pair.extrapolated() for pair in self._pairs]).transpose(1, 2, 0)
        # An error from few draws that is small beside its neighbours' is so by luck, and would get all the weight.
        sides = np.pad(errors**2 * [pair.taken[0] for pair in self._pairs], ((0, 0), (1, 1)), "edge")
        usual = np.cbrt(sides[:, :-2] * sides[:, 1:-1] * sides[:, 2:]) / [
            pair.taken[0] for pair in self._pairs
        ]
        self._data = Extrapolated(values, np.maximum(errors, np.sqrt(usual)), shifts)
        self._expected = np.array([np.r_[pair.expected, 0] for pair in self._pairs]).T
        self._setting = BranchFit(self._places, self._expected[SETTING], self._own, turns=self._turns)
        place = (
            self._setting.turning_place(values[SETTING], self._data.errors[SETTING]) if self._turns else 0.0
        )
        self._place = place or 0.0
        self._found = place is not None
        return self._setting.scatter(values[SETTING], self._data.errors[SETTING])

    def point(self) -> MeasuredPoint:
        point, dial, period = self._point, self._dial, (np.nan, np.nan)
        if self._turns and not self._has_turned():
            raise Unsteerable("the network's branch does not plainly turn among the states that were held")
        low, value, high = dial.values(*self._at_point(self._setting, SETTING))
        if point.period:
            frequency = BranchFit(
                self._places, self._expected[_FREQUENCY], 1 / point.period, turns=self._turns
            )
            period = period_of(*self._at_point(frequency, _FREQUENCY))
        exact, floor = point.parameters[dial.name], self.least_margin(value)
        return MeasuredPoint(point.kind, value, low, high, exact, *period, self._criticality(), floor)

    def least_margin(self, value: float) -> float:
        """What endless work would leave, for a point at that value of the parameter."""
        weights = self._setting.weights(self._data.errors[SETTING], self._place)
        doubt = errors_in_margin(np.inf) * self._setting.correction(weights, self._place)[1]
        return float(np.ptp(self._dial.values(self._dial.setting(value), doubt))) / 2

    def aim(self, value: float, tolerance: float) -> Aim:
        """For a verdict on the claim that the point is at `value`.

        One that is closer than the least margin stays open whatever the work, so a rough place is then enough.
        """
        exact, (close, rough) = self._point.parameters[self._dial.name], np.multiply(_AIMS, tolerance)
        room = abs(abs(exact - value) - tolerance)
        wanted = self._dial.span(exact, float(np.clip(room / 2, close, rough)))
        enough = self._dial.span(exact, rough) if room < self.least_margin(exact) else wanted
        return self._aim(wanted, enough)

    def rough_aim(self, tolerance: float) -> Aim:
        return self._aim(self._dial.span(self._point.parameters[self._dial.name], _AIMS[1] * tolerance))

    def _aim(self, wanted: float, enough: float = 0.0) -> Aim:
        """The margin grows with the states' scatter about the fit, so the work must too."""
        values, errors = self._data.values[SETTING], self._data.errors[SETTING]
        weights = self._setting.scatter(values, errors) * self._setting.weights(errors, self._place)
        return Aim(self._pairs, SETTING, weights, wanted, enough=enough)

    def _has_turned(self) -> bool:
        """Whether the outermost states both lie plainly to one side of the fold."""
        fold, margin = self._at_point(self._setting, SETTING)
        gaps, errors = (part[SETTING, [0, -1]] for part in (self._data.values - fold, self._data.errors))
        return bool(
            self._found
            and gaps.prod() > 0
            and (abs(gaps) > np.hypot(margin, errors_in_margin() * errors)).all()
        )

    def _criticality(self) -> str | None:
        """By the side on which the cycles lie. That of the stable equilibria is the guide's."""
        weights = self._setting.coefficients(self._data.errors[SETTING])[1]
        slope, margin = self._weighted(self._setting, SETTING, weights)
        if abs(slope) < margin or self._point.criticality not in ("subcritical", "supercritical"):
            return None
        as_guide = slope * (self._expected[SETTING, 0] - self._own) > 0
        return "subcritical" if as_guide == (self._point.criticality == "subcritical") else "supercritical"

    def _at_point(self, fit: BranchFit, entry: int) -> tuple[float, float]:
        return self._weighted(fit, entry, fit.weights(self._data.errors[entry], self._place), self._place)

    def _weighted(
        self, fit: BranchFit, entry: int, weights: Array, place: float = 0.0
    ) -> tuple[float, float]:
        """A value and its margin. The states' biases are alike, so their shifts add up."""
        values, errors, shifts = (part[entry] for part in self._data)
        added, doubt = fit.correction(weights, place)
        value = float(weights @ values + added)
        others = Extrapolated(values, np.hypot(doubt, _ACCURACY * value), weights @ shifts).whole_errors
        return value, margin_of(fit.scatter(values, errors) * weights * errors, self._pairs, float(others))


class GrowthFit:
    """A line through the growth rates of cycles of two sizes at one `value`, to where they are infinitely small.

    The feedback that holds such a cycle takes away just its growth.
    """

    def __init__(self, value: float, exact: float, pairs: list[Pair], places: Array) -> None:
        self._value, self._exact, self.pairs = value, exact, pairs
        self._periods = np.array([pair.target.state.period for pair in pairs])
        self._weights = np.array([places[1], -places[0]]) / (places[0] - places[1]) / self._periods

    def rate(self) -> GrowthRate:
        values, errors, shifts = np.array([pair.extrapolated() for pair in self.pairs])[:, :, _FEEDBACK].T
        rate = float(self._weights @ values)
        doubt = Extrapolated(
            values, _CURVATURE * (rate + values[0] / self._periods[0]), self._weights @ shifts
        )
        margin = margin_of(self._weights * errors, self.pairs, float(doubt.whole_errors))
        return GrowthRate(self._value, rate, margin, self._exact)

    def aim(self) -> Aim:
        found = self.rate()
        return Aim(self.pairs, _FEEDBACK, self._weights, _DECISIVE * max(abs(found.rate), found.margin / 4))

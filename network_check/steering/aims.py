"""A number that is a weighted sum over pairs: its margin, and where more draws would narrow that most."""

import numpy as np

from bifur.arrays import Array
from network_check.estimators.error_bars import errors_in_margin
from network_check.steering.pairs import Pair

_USUAL_MARGIN = errors_in_margin()
_HOPELESS = 4  # a shortfall beyond this earns no more work


def margin_of(parts: Array, pairs: list[Pair], doubt: float) -> float:
    """From the standard errors that each pair adds, and one of another origin. By Welch and Satterthwaite."""
    variance = float(parts @ parts) + doubt**2
    unsure = float(parts**4 @ [1 / pair.freedom for pair in pairs])
    return errors_in_margin(variance**2 / unsure if unsure else np.inf) * variance**0.5


class Aim:
    """Σ `weights`·(an entry of each pair's estimate) should have the margin `wanted`. One that is `enough` will do."""

    def __init__(
        self,
        pairs: list[Pair],
        entry: int,
        weights: Array,
        wanted: float,
        importance: float = 1.0,
        enough: float = 0.0,
    ) -> None:
        self._pairs, self._wanted, self._importance, self._enough = pairs, wanted, importance, enough
        self._variances = np.array([pair.draw_variances()[entry] for pair in pairs]) * weights[:, None] ** 2

    def urgency(self) -> float:
        """The share of the work that it deserves, after the draws that are planned; 0 if they will do."""
        shortfall = _USUAL_MARGIN * float(self._parts().sum()) ** 0.5 / self._wanted
        if shortfall <= max(1, self._enough / self._wanted):
            return 0.0
        spent = sum(pair.costs @ pair.planned for pair in self._pairs)
        return self._importance * min(shortfall, _HOPELESS) ** 2 / spent

    def lengthen(self, most: float) -> float:
        """Plan more draws where they lessen the variance most for their cost. Returns that cost."""
        gains = self._parts() / [pair.costs * pair.planned for pair in self._pairs]
        k, member = np.unravel_index(gains.argmax(), gains.shape)
        pair = self._pairs[k]
        more = int(np.clip(most / pair.costs[member], 1, pair.planned[member] // 2))
        pair.planned[member] += more
        return float(more * pair.costs[member])

    def _parts(self) -> Array:
        """That of each size in the variance: (pairs, 2)."""
        return self._variances / [pair.planned for pair in self._pairs]

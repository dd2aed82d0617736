"""Spreads the attractors counted along cuts over the regions that the curves enclose."""

import numpy as np
from scipy import ndimage

from bifur.analysis.cuts import Cut
from bifur.arrays import Array
from bifur.results.regimes import Regimes

CELLS = 600
_UNKNOWN = -1
_BASE = 1000  # a regime is coded as equilibria + _BASE · cycles
_MARGIN = 2.5  # cells; nearer to a polyline, a cell may lie on the other side of the true curve
_SAMPLES = 3  # of a polyline in each cell, so that its wall has no gap
_CLEARLY_NEARER = 4  # times as near as any other count


class RegimeMap:
    def __init__(self, boundaries: list[Array], cuts: list[Cut]) -> None:
        """`boundaries` are polylines (points, 2) across which the attractors may change."""
        wall = np.zeros((CELLS, CELLS), bool)  # indexed [x, y]
        for line in boundaries:
            marks = np.append(0, np.cumsum(np.abs(np.diff(line, axis=0)).max(axis=1)))
            along = np.linspace(0, marks[-1], int(_SAMPLES * CELLS * marks[-1]) + 2)
            wall[tuple(_cell(np.interp(along, marks, line[:, axis])) for axis in (0, 1))] = True
        self.depth = ndimage.distance_transform_edt(~wall) if wall.any() else wall + CELLS
        self.regions, _ = ndimage.label(~wall)
        self.votes = np.full((CELLS, CELLS), _UNKNOWN)
        centres = (np.arange(CELLS) + 0.5) / CELLS
        for cut in cuts:
            codes = np.zeros(CELLS, int)
            for kind, low, high in cut.stable():
                codes[(low <= centres) & (centres < high)] += _BASE if kind == "cycle" else 1
            for low, high in cut.unsure():
                codes[(low <= centres) & (centres <= high)] = _UNKNOWN
            line = np.moveaxis(self.votes, cut.axis, 1)[_cell(np.array(cut.position))]
            np.maximum(line, codes, out=line)  # a search can miss an attractor, but cannot invent one
        self.codes, self.doubt = self._spread()

    def _spread(self) -> tuple[Array, Array]:
        """Each cell's regime, and for cells without one, how far they are from what is known."""
        codes, doubt = np.full((CELLS, CELLS), _UNKNOWN), np.zeros((CELLS, CELLS))
        settled = np.zeros((CELLS, CELLS), bool)
        for label, box in enumerate(ndimage.find_objects(self.regions), 1):
            inside = self.regions[box] == label
            votes = np.where(inside, self.votes[box], _UNKNOWN)
            cast, clear_of_curves = votes != _UNKNOWN, self.depth[box] > _MARGIN
            if not cast.any() and not (inside & clear_of_curves).any():
                continue  # a sliver takes the regime of its neighbours
            settled[box] |= inside
            kinds = np.unique(votes[cast & clear_of_curves])
            if not len(kinds) and cast.any():
                kinds = np.array([np.bincount(votes[cast]).argmax()])
            if len(kinds) == 0:
                doubt[box][inside] = self.depth[box][inside]
            elif len(kinds) == 1:
                codes[box][inside] = kinds[0]
            else:  # a boundary that is no followed curve runs through here: trust only what is clearly nearest
                distances = np.array([ndimage.distance_transform_edt(votes != kind) for kind in kinds])
                nearest, second = np.sort(distances, axis=0)[:2]
                clear = second > _CLEARLY_NEARER * nearest
                codes[box][inside & clear] = kinds[distances.argmin(axis=0)][inside & clear]
                doubt[box][inside & ~clear] = np.minimum(nearest, self.depth[box])[inside & ~clear]
        if settled.any():
            codes = codes[
                tuple(ndimage.distance_transform_edt(~settled, return_distances=False, return_indices=True))
            ]
        return codes, doubt

    def most_doubtful(self, tried: list[Cut]) -> tuple[float, float] | None:
        """Where a further cut would help most, away from those already made."""
        doubt = self.doubt.copy()
        for cut in tried:
            cell = int(_cell(np.array(cut.position)))
            np.moveaxis(doubt, cut.axis, 1)[max(cell - 1, 0) : cell + 2] = 0
        x, y = np.unravel_index(doubt.argmax(), doubt.shape)
        return ((x + 0.5) / CELLS, (y + 0.5) / CELLS) if doubt.any() else None

    def regimes(self, low: Array, high: Array) -> Regimes:
        x, y = (
            start + (np.arange(CELLS) + 0.5) / CELLS * (end - start)
            for start, end in zip(low, high, strict=True)
        )
        codes = self.codes.T
        equilibria, cycles = (
            np.where(codes < 0, _UNKNOWN, part).astype(np.int16) for part in (codes % _BASE, codes // _BASE)
        )
        return Regimes(x, y, equilibria, cycles)


def _cell(shares: Array) -> Array:
    return np.clip((shares * CELLS).astype(int), 0, CELLS - 1)

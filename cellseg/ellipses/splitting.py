"""Split one blob: search its outline for candidates, then choose the best set of them."""

import math
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from cellseg.arrays import Mask
from cellseg.ellipses.clump import Clump, evident_radius, find_supports
from cellseg.ellipses.outlines import Outlines
from cellseg.ellipses.own_terms import OwnWeights, worth_of
from cellseg.ellipses.pair_terms import PairWeights, pair_terms
from cellseg.ellipses.randomness import Rng, new_rng
from cellseg.ellipses.selection import select
from cellseg.ellipses.trace import Limits, Trace, take
from cellseg.settings import Settings

if TYPE_CHECKING:
    from cellseg.blobs import Blobs

# A fitter is the function `search` of the module named after it. It takes a trace, the limits,
# the effort and a generator, and returns a table of candidate ellipses.
Fitter = Callable[[Trace, Limits, float, Rng], np.ndarray]

_LONGEST_TRACE = 300  # points; a longer one is searched in windows
_WINDOW, _WINDOW_STEP = 3.5, 2.5  # cell diameters
_HOPELESS = -0.15  # no neighbour makes up for a lower worth
_OWN, _PAIR = OwnWeights(), PairWeights()


class Splitter:
    """Splits the blobs of one image, each by itself and in any order."""

    def __init__(
        self,
        blobs: "Blobs",
        outlines: Outlines,
        wholes: np.ndarray,
        limits: Limits,
        settings: Settings,
    ) -> None:
        """`wholes` holds, for each blob, ellipses that stand for all of it; the best comes last."""
        self.blobs, self.outlines, self.wholes = blobs, outlines, wholes
        self.limits, self.settings = limits, settings
        self.search: Fitter = import_module(f"cellseg.ellipses.{settings.fitter}").search
        self.weights = _OWN._replace(cell=_OWN.cell * settings.ellipses.cell_cost)

    def split(self, blob: int) -> np.ndarray:
        """Return the table of the ellipses that explain the blob best."""
        own = slice(*self.outlines.starts[blob : blob + 2])
        trace = Trace._make([column[own] for column in self.outlines.trace])
        rng, effort = new_rng(self.settings.seed), self.settings.ellipses.effort
        found = [self.search(one, self.limits, effort, rng) for one in self._windows(trace)]
        candidates = np.concatenate([self.wholes[blob], *found])
        candidates = candidates[candidates[:, 1].argsort(kind="stable")]

        by_y = trace.y.argsort(kind="stable")
        upright, corner = (
            Trace._make([column[by_y] for column in trace]),
            self.outlines.corner[own][by_y],
        )
        left, top = self.outlines.origins[blob].tolist()
        clump = Clump(self.blobs.labels, self.blobs.boundary, blob + 1, left, top, upright, corner)
        chosen = self._choose(clump, candidates)
        return candidates[chosen] if chosen.any() else self.wholes[blob, -1:]

    def _choose(self, clump: Clump, candidates: np.ndarray) -> Mask:
        supports, typical = find_supports(clump, candidates, self.limits), self.blobs.diameter / 2
        # Halfway to the blob's own scale, so that a clump of small or large cells is judged fairly.
        radius = math.sqrt(typical * evident_radius(candidates, supports, typical))
        worth = worth_of(clump, candidates, supports, radius, typical, self.weights)
        worth[worth < _HOPELESS] = -np.inf
        return select(worth, *pair_terms(clump, candidates, worth, supports, radius, _PAIR))

    def _windows(self, trace: Trace) -> Iterator[Trace]:
        """Overlapping squares of the trace, so that no search grows with the size of the blob."""
        if len(trace.x) < _LONGEST_TRACE:
            yield trace
            return
        for in_band in _stretches(trace.y, self.blobs.diameter):
            band = take(trace, in_band)
            for in_window in _stretches(band.x, self.blobs.diameter):
                yield take(band, in_window)


def _stretches(values: np.ndarray, diameter: float) -> Iterator[np.ndarray]:
    if not len(values):
        return
    low, high, width = values.min(), values.max(), _WINDOW * diameter
    spare = max(high - low - width, 0)
    for start in np.linspace(low, low + spare, 1 + round(spare / (_WINDOW_STEP * diameter) + 0.49)):
        yield np.flatnonzero((values >= start) & (values <= start + width * 1.02))

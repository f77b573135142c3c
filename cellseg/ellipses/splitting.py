"""Split one blob: search its outline for candidates, then choose the best set of them."""

from collections.abc import Callable, Iterator
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from cellseg.ellipses.clump import Clump, evident_radius, find_supports
from cellseg.ellipses.outlines import Outlines
from cellseg.ellipses.own_terms import OwnWeights, worth_of
from cellseg.ellipses.pair_terms import PairWeights, pair_terms
from cellseg.ellipses.randomness import Rng, new_rng
from cellseg.ellipses.selection import select
from cellseg.ellipses.trace import Limits, Trace, take
from cellseg.jit import kernel
from cellseg.settings import Settings

if TYPE_CHECKING:
    from cellseg.blobs import Blobs

# A fitter is the function `search` of the module named after it. It takes a trace, the limits,
# the effort and a generator, and returns a table of candidate ellipses.
Fitter = Callable[[Trace, Limits, float, Rng], np.ndarray]

P = OwnWeights()._asdict() | PairWeights()._asdict() | dict(local=0.5, local2=0.0, prune=-0.1)
_LONGEST_TRACE = 300
WINDOW = 3.5
WINDOW_STEP = 2.5


class Splitter:
    """Splits the blobs of one image, each by itself and in any order."""

    def __init__(
        self,
        blobs: "Blobs",
        outlines: Outlines,
        origins: np.ndarray,
        wholes: np.ndarray,
        limits: Limits,
        settings: Settings,
    ) -> None:
        """`wholes` holds, for each blob, ellipses that stand for all of it; by moments first."""
        self.blobs, self.outlines, self.origins, self.wholes = blobs, outlines, origins, wholes
        self.limits, self.settings = limits, settings
        self.search: Fitter = import_module(f"cellseg.ellipses.{settings.fitter}").search
        self.weights = OwnWeights(**{k: P[k] for k in OwnWeights._fields})
        self.weights = self.weights._replace(cell=self.weights.cell * settings.ellipses.cell_cost)
        self.pair = PairWeights(**{k: P[k] for k in PairWeights._fields})

    def split(self, blob: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the best set of ellipses, and each member's lead over the best set without it."""
        own = slice(*self.outlines.starts[blob : blob + 2])
        trace = Trace(*[column[own] for column in self.outlines.trace])
        rng, effort = new_rng(self.settings.seed), self.settings.ellipses.effort
        found = [self.search(one, self.limits, effort, rng) for one in self._windows(trace)]
        candidates = np.concatenate([self.wholes[blob], *found])
        candidates = candidates[candidates[:, 1].argsort(kind="stable")]

        by_y = trace.y.argsort(kind="stable")
        left, top = self.origins[blob].tolist()
        clump = Clump(
            self.blobs.labels,
            self.blobs.boundary,
            blob + 1,
            left,
            top,
            Trace(*[column[by_y] for column in trace]),
            self.outlines.corner[own][by_y],
        )
        chosen, lead = _choose(
            clump,
            candidates,
            self.blobs.diameter / 2,
            self.limits,
            self.weights,
            self.pair,
            P["local"],
            P["local2"],
            P["prune"],
        )
        if not chosen.any():
            return self.wholes[blob, :1], np.zeros(1)
        return candidates[chosen], lead[chosen]

    def _windows(self, trace: Trace) -> Iterator[Trace]:
        """Overlapping squares of the trace, so that no search grows with the size of the blob."""
        if len(trace.x) < _LONGEST_TRACE:
            yield trace
            return
        for in_band in _stretches(trace.y, self.blobs.diameter):
            band = take(trace, in_band)
            for in_window in _stretches(band.x, self.blobs.diameter):
                yield take(band, in_window)


@kernel
def _choose(
    clump: Clump,
    candidates: np.ndarray,
    typical: float,
    limits: Limits,
    own: OwnWeights,
    pair: PairWeights,
    local: float,
    local2: float,
    prune: float,
) -> tuple[np.ndarray, np.ndarray]:
    supports = find_supports(clump, candidates, limits)
    evident = evident_radius(candidates, supports, typical) / typical
    radius = typical * evident**local
    worth = worth_of(clump, candidates, supports, radius, typical * evident**local2, own)
    for c in range(len(worth)):
        if worth[c] < prune:
            worth[c] = -np.inf
    pairs, terms = pair_terms(clump, candidates, worth, supports, radius, pair)
    return select(worth, pairs, terms)


def _stretches(values: np.ndarray, diameter: float) -> Iterator[np.ndarray]:
    if not len(values):
        return
    low, high, width = values.min(), values.max(), WINDOW * diameter
    spare = max(high - low - width, 0)
    for start in np.linspace(low, low + spare, 1 + round(spare / (WINDOW_STEP * diameter) + 0.49)):
        yield np.flatnonzero((values >= start) & (values <= start + width * 1.02))

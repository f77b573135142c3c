"""Split one blob: search its outline for candidates, then choose the best set of them."""

from collections.abc import Callable, Iterator

import numpy as np

from cellseg.ellipses.randomness import Rng, new_rng
from cellseg.ellipses.selection import select
from cellseg.ellipses.terms import (
    OWN_TERMS,
    PAIR_TERMS,
    Clump,
    find_supports,
    own_terms,
    pair_terms,
)
from cellseg.ellipses.trace import Limits, Trace, subset
from cellseg.settings import Settings

# A fitter takes a trace, the limits, the effort and a generator, and returns a table of ellipses.
Fitter = Callable[[Trace, Limits, float, Rng], np.ndarray]

OWN = dict(outline=1.0, covered=0.4, outside=-0.8, parted=-1.0, cell=-0.4)
PAIR = dict(outline=-1.0, overlap=-0.5, nested=-0.2, cut=-0.05, boundary=0.2, corners=0.03)
OWN_WEIGHTS = np.array([OWN.get(term, 0.0) for term in OWN_TERMS])
PAIR_WEIGHTS = np.array([PAIR.get(term, 0.0) for term in PAIR_TERMS])
WINDOW = 3.5
WINDOW_STEP = 2.0


def find_candidates(
    trace: Trace, diameter: float, limits: Limits, fitter: Fitter, settings: Settings
) -> list[np.ndarray]:
    rng = new_rng(settings.seed)
    effort = settings.ellipses.effort
    return [fitter(window, limits, effort, rng) for window in _windows(trace, diameter)]


def choose(
    clump: Clump, candidates: np.ndarray, limits: Limits, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """Return the best set of the candidates, and each member's lead over the next best set."""
    candidates = candidates[np.argsort(candidates[:, 1], kind="stable")]
    supports = find_supports(clump, candidates, limits)
    own = own_terms(clump, candidates, supports)
    pairs, terms = pair_terms(clump, candidates, supports)
    chosen, lead = select(own @ OWN_WEIGHTS, pairs, terms @ PAIR_WEIGHTS)
    return candidates[chosen], lead[chosen]


def _windows(trace: Trace, diameter: float) -> Iterator[Trace]:
    """Overlapping squares of the trace, so that no search grows with the size of the blob."""
    if len(trace.x) < 300:
        yield trace
        return
    for in_band in _stretches(trace.y, diameter):
        band = subset(trace, in_band)
        for in_window in _stretches(band.x, diameter):
            yield subset(band, in_window)


def _stretches(values: np.ndarray, diameter: float) -> Iterator[np.ndarray]:
    if not len(values):
        return
    low, high, width = values.min(), values.max(), WINDOW * diameter
    spare = max(high - low - width, 0)
    for start in np.linspace(low, low + spare, 1 + round(spare / (WINDOW_STEP * diameter) + 0.49)):
        yield (values >= start) & (values <= start + width * 1.02)

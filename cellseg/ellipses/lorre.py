"""The Local Optimum Region Radius Estimator (Baronti 2020) as a fitter."""

from functools import partial

import numpy as np

from cellseg.ellipses.borrowed import search_with
from cellseg.ellipses.randomness import Rng
from cellseg.ellipses.trace import Limits, Trace
from cellseg.optimize import lorre

# Several impatient sites, as least squares finishes the climb.
_METHOD = partial(lorre.search, sites=8, foragers=8, patience=2, edge=0.3)


def search(trace: Trace, limits: Limits, effort: float, rng: Rng) -> np.ndarray:
    """Return a table of candidate ellipses."""
    return search_with(_METHOD, trace, limits, effort, rng)

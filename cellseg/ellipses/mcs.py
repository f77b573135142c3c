"""Multimodal Cuckoo Search (Cuevas and Reyna-Orta 2014) as a fitter."""

from functools import partial

import numpy as np

from cellseg.ellipses.borrowed import search_with
from cellseg.ellipses.randomness import Rng
from cellseg.ellipses.trace import Limits, Trace
from cellseg.optimize import mcs

# The most that a round's budget allows.
_METHOD = partial(mcs.search, nests=40)


def search(trace: Trace, limits: Limits, effort: float, rng: Rng) -> np.ndarray:
    """Return a table of candidate ellipses."""
    return search_with(_METHOD, trace, limits, effort, rng)

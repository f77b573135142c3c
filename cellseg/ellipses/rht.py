"""The randomized Hough transform, the baseline for BMPGA (Yao 2008, sections 5.1 and 5.4).

Five random points vote for the ellipse through them. An accumulator entry that gathers enough
votes is checked against the outline; if it holds, its points are removed and voting starts anew.
"""

import numpy as np

from cellseg.ellipses.findings import (
    accept,
    is_exhausted,
    new_findings,
    restore_points,
)
from cellseg.ellipses.fitness import through_points
from cellseg.ellipses.genetics import GENES, randomise
from cellseg.ellipses.geometry import FIELDS, Ellipse, are_alike, load, store
from cellseg.ellipses.randomness import Rng
from cellseg.ellipses.trace import Limits, Trace
from cellseg.jit import inner_kernel, kernel

_ENTRIES = 128
_CELL = 0.2  # how alike two votes must be, as a share of the radius
_VOTES = 3
_SAMPLES_PER_POINT = 150
_PATIENCE = 40  # samples a point without a find, after which the search starts afresh


@kernel
def search(trace: Trace, limits: Limits, effort: float, rng: Rng) -> np.ndarray:
    """Return a table of candidate ellipses."""
    findings = new_findings(trace)
    entries, votes = np.empty((_ENTRIES, FIELDS)), np.zeros(_ENTRIES, np.int64)
    picks = np.empty(GENES, np.int32)
    used = in_vain = 0
    if is_exhausted(findings):
        return entries[:0]
    for _ in range(int(effort * _SAMPLES_PER_POINT * len(trace.x))):
        in_vain += 1
        if is_exhausted(findings) or in_vain > _PATIENCE * findings.tally[0].free:
            restore_points(findings)
            used = in_vain = 0
        randomise(picks, findings, rng)
        e = through_points(trace, picks, limits)
        if not e.b:
            continue
        entry, used = _vote(entries, votes, used, e)
        if votes[entry] == _VOTES and accept(findings, trace, load(entries, entry), limits):
            used = in_vain = 0
    return findings.ellipses[: findings.tally[0].found]


@inner_kernel
def _vote(entries: np.ndarray, votes: np.ndarray, used: int, e: Ellipse) -> tuple[int, int]:
    """Count one vote; return its entry and the number of entries made. The oldest make room."""
    for entry in range(min(used, _ENTRIES)):
        if are_alike(e, load(entries, entry), _CELL):
            votes[entry] += 1
            return entry, used
    entry = used % _ENTRIES
    store(entries, entry, e)
    votes[entry] = 1
    return entry, used + 1

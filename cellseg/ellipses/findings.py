"""What a search has found so far, and which points are still unexplained. Shared by fitters."""

from typing import NamedTuple

import numpy as np

from cellseg.arrays import Floats, Indices
from cellseg.ellipses.fitness import find_support, merit
from cellseg.ellipses.geometry import FIELDS, Ellipse, are_alike, load, store
from cellseg.ellipses.refinement import refine
from cellseg.ellipses.trace import Limits, Trace
from cellseg.jit import inner_kernel, kernel

MIN_MERIT = 0.2  # below this an ellipse is not worth offering to the selection
_CONVINCING = 0.45  # from this merit on, an ellipse takes its points out of the search
_SAME = 0.1
_EXPLAINED = 0.5
_MIN_POINTS = 8

TALLY = np.dtype([("found", np.int64), ("free", np.int64)])


class Findings(NamedTuple):
    """`free` lists the unexplained points in order; `place` is a point's index there, or -1."""

    ellipses: np.ndarray
    free: Indices
    place: Indices
    scratch: Floats
    tally: np.ndarray


@kernel
def new_findings(trace: Trace) -> Findings:
    count = len(trace.x)
    findings = Findings(
        np.empty((16 + count // 2, FIELDS)),
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        np.empty(count, np.float32),
        np.zeros(1, TALLY),
    )
    restore_points(findings)
    return findings


@inner_kernel
def restore_points(findings: Findings) -> None:
    for i in range(len(findings.free)):
        findings.free[i] = findings.place[i] = i
    findings.tally[0].free = len(findings.free)


@inner_kernel
def is_exhausted(findings: Findings) -> bool:
    return findings.tally[0].free < _MIN_POINTS


@inner_kernel
def end_round(findings: Findings, has_progressed: bool) -> None:
    """Start afresh if a round of the search removed no points, or nearly all are gone."""
    if is_exhausted(findings) or not has_progressed:
        restore_points(findings)


@inner_kernel
def accept(findings: Findings, trace: Trace, e: Ellipse, limits: Limits) -> bool:
    """Refine an ellipse and keep it if it is any good; return whether points were removed."""
    e, fitness = refine(trace, e, limits, 4, findings.scratch)
    free = findings.tally[0].free
    if merit(fitness) >= MIN_MERIT:
        _keep_if_new(findings, e)
    if merit(fitness) >= _CONVINCING:
        _remove_points(findings, trace, e, limits)
    return findings.tally[0].free < free


@inner_kernel
def _keep_if_new(findings: Findings, e: Ellipse) -> None:
    tally = findings.tally[0]
    for i in range(tally.found):
        if are_alike(e, load(findings.ellipses, i), _SAME):
            return
    if tally.found < len(findings.ellipses):
        store(findings.ellipses, tally.found, e)
        tally.found += 1


@inner_kernel
def _remove_points(findings: Findings, trace: Trace, e: Ellipse, limits: Limits) -> None:
    find_support(trace, e, limits, findings.scratch)
    kept = 0
    for k in range(findings.tally[0].free):
        point = findings.free[k]
        if findings.scratch[point] > _EXPLAINED:
            findings.place[point] = -1
        else:
            findings.free[kept], findings.place[point] = point, kept
            kept += 1
    findings.tally[0].free = kept

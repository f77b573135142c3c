"""Five-point chromosomes and their genetic operators (Yao 2008, sections 5.3.3 and 5.3.6).

A gene is the index of a point of the trace. New genes come only from unexplained points.
"""

from cellseg.arrays import Indices
from cellseg.ellipses.findings import Findings
from cellseg.ellipses.randomness import Rng, below, uniform
from cellseg.ellipses.trace import Trace
from cellseg.jit import inner_kernel

GENES = 5
_LONGEST_PATH = 24  # points each way from the start of a localized mutation


@inner_kernel
def randomise(genes: Indices, findings: Findings, rng: Rng) -> None:
    for k in range(GENES):
        genes[k] = findings.free[below(rng, findings.tally[0].free)]


@inner_kernel
def cross(mother: Indices, father: Indices, child: Indices, rng: Rng) -> None:
    """One-point crossover."""
    pivot = 1 + below(rng, GENES - 1)
    for k in range(GENES):
        child[k] = mother[k] if k < pivot else father[k]


@inner_kernel
def mutate(genes: Indices, trace: Trace, findings: Findings, rng: Rng) -> None:
    """Localized mutation: keep one gene and draw the others from the arc that runs through it.

    They are spread along the arc, because five close points fix an ellipse badly. Where the arc
    is too short, this is a standard mutation: one gene becomes any point.
    """
    free, count = findings.free, findings.tally[0].free
    chosen = below(rng, GENES)
    start = findings.place[genes[chosen]]
    first = last = start
    if start >= 0:
        arc = trace.arc[genes[chosen]]
        while first > max(start - _LONGEST_PATH, 0) and trace.arc[free[first - 1]] == arc:
            first -= 1
        while last < min(start + _LONGEST_PATH, count - 1) and trace.arc[free[last + 1]] == arc:
            last += 1
    if last - first < GENES:
        genes[chosen] = free[below(rng, count)]
        return
    stretch = (last - first + 1) / GENES
    own = int((start - first) / stretch)
    for k in range(GENES):
        genes[k] = free[start if k == own else first + int((k + uniform(rng)) * stretch)]

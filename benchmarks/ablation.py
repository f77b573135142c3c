"""What each part of BMPGA is worth, at equal time: python -m benchmarks.ablation [SET...].

Every search gets the same blobs, and no judge follows it. Its effort is set so that it searches
for as long as the whole of BMPGA does by default. A figure is the recall of touching cells.
"""

import argparse
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import cellseg
from benchmarks.labelled import print_table, read_set
from cellseg.analysis.scores import compare, summarise
from cellseg.blobs import Blobs
from cellseg.contours import Contours, trace_contours
from cellseg.ellipses import fit_ellipses
from cellseg.ellipses.declumping import Fitter
from cellseg.ellipses.fitters import bmpga, rht
from cellseg.labels.candidates import split_blobs
from cellseg.pipeline.segmenter import Segmenter
from cellseg.simulate import simulate_clump

SCENES: dict[str, dict[str, Any]] = {
    "Plain": {},
    "Hidden": {"packed": True, "min_visible": 0.2},
    "Uneven": {"packed": True, "min_visible": 0.25, "deformation": 0.04},
    "Broken": {"packed": True, "min_visible": 0.3, "bites": 4},
}


def _without(**parts: Any) -> Fitter:
    return partial(bmpga.evolve, parts=bmpga.Parts(**parts))


SEARCHES: dict[str, Fitter] = {
    "BMPGA": _without(),
    "No arc sampling": _without(arcs=False),
    "No breeding: arc sampling alone": _without(breeding=False),
    "No bridging mutation": _without(bridging=False),
    "One subpopulation": _without(subpopulations=1),
    "No second objective": _without(distance=False),
    "No refinement": _without(refinement=False),
    "RHT as published": partial(rht.vote, on_arcs=False),
    "RHT with arcs": partial(rht.vote, on_arcs=True),
}

Case = tuple[Blobs, Contours, np.ndarray]


def case_of(image: np.ndarray, truth: np.ndarray, **given: Any) -> Case:
    settings = cellseg.Settings(blobs={"hypotheses": 1, "network": False}, **given)
    blobs = Segmenter(settings).blobs_of_one(image).trials[0].blobs
    return blobs, trace_contours(blobs), truth


def searched(cases: list[Case], search: Fitter, effort: float, seed: int) -> tuple[list, float]:
    """The ellipses of each case, and the seconds spent in the search alone."""
    settings, seconds = cellseg.Settings(seed=seed), 0.0

    def timed(edge: Any, limits: Any, _: float, rng: Any) -> np.ndarray:
        nonlocal seconds
        start = time.thread_time()
        found = search(edge, limits, effort, rng)
        seconds += time.thread_time() - start
        return found

    return [fit_ellipses(*case[:2], settings, search=timed) for case in cases], seconds


def recall(cases: list[Case], search: Fitter, seeds: int) -> str:
    """Also says how far its time was from BMPGA's, if that is over 15%."""
    effort, ratios, comparisons = 1.0, [], []
    searched(cases[:9], search, 0.1, 0)
    for seed in range(-3, seeds):  # the first rounds only set the effort
        own = cases if seed >= 0 else cases[::4]
        fits, seconds = searched(own, search, effort, abs(seed))
        ratio = seconds / searched(own, SEARCHES["BMPGA"], 1.0, abs(seed))[1]
        if seed < 0:
            effort /= 1 if search is SEARCHES["BMPGA"] else ratio
            continue
        ratios.append(ratio)
        pairs = zip(cases, fits, strict=True)
        comparisons += [compare(split_blobs(case[0], fit).labels, case[2]) for case, fit in pairs]
    remark = f" ({np.mean(ratios):.1f} x the time)" if abs(np.log(ratios).mean()) > 0.15 else ""
    return f"{summarise(comparisons)['clump_recall']:.1%}{remark}"


def rows(sets: dict[str, list[Case]], seeds: int) -> Iterator[list[object]]:
    for name, search in SEARCHES.items():
        yield [name, *(recall(cases, search, seeds) for cases in sets.values())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", type=Path, nargs="*")
    parser.add_argument("--clumps", type=int, default=150, help="of each scene")
    parser.add_argument("--seeds", type=int, default=2)
    options, sets = parser.parse_args(), {}
    for name, scene in SCENES.items():
        fewest = 5 if scene else 2
        clumps = (simulate_clump(fewest + n % 6, n, **scene) for n in range(options.clumps))
        sets[name] = [case_of(*clump[:2], diameter=40, polarity="bright") for clump in clumps]
    sets |= {folder.name: [case_of(*pair) for pair in read_set(folder)] for folder in options.sets}
    print_table(["Search", *sets], rows(sets, options.seeds))


if __name__ == "__main__":
    main()

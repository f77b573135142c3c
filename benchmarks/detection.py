"""Print the tables of docs/ellipses.md: python -m benchmarks.detection.

The first two repeat section 5.4.1 of Yao (2008) on simulated drawings.
"""

import argparse
import time
from collections.abc import Sequence

import cellseg
from benchmarks.drawings import Drawing, count_hits, crossing, occluding
from benchmarks.labelled import print_table

NOISES = (0, 0.005, 0.01, 0.03, 0.05)


def measure(drawings: Sequence[Drawing], fitter: str) -> tuple[float, float, float, float]:
    """Return the shares found and false, F, and CPU milliseconds an image."""
    cellseg.detect_ellipses(drawings[0][0], fitter=fitter)
    start = time.process_time()
    results = [cellseg.detect_ellipses(image, fitter=fitter) for image, _ in drawings]
    milliseconds = 1000 * (time.process_time() - start) / len(drawings)
    truths = [truth for _, truth in drawings]
    hits = sum(map(count_hits, results, truths))
    found, true = sum(map(len, results)), sum(map(len, truths))
    return hits / true, 1 - hits / max(found, 1), 2 * hits / (found + true), milliseconds


def thesis_row(name: object, drawings: Sequence[Drawing], fitters: list[str]) -> list[object]:
    figures = (measure(drawings, fitter) for fitter in fitters)
    return [name, *(f"{found:.1%} / {false:.1%} / {ms:.0f}" for found, false, _, ms in figures)]


def union_row(count: int, visible: float, images: int) -> list[object]:
    *shares, ms = measure([occluding(count, seed, visible) for seed in range(images)], "bmpga")
    return [count, f"{visible:.0%}", *shares, round(ms)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fitters", nargs="+", default=["bmpga", "rht", "sga"])
    parser.add_argument("--images", type=int, default=50, help="in each row")
    options = parser.parse_args()
    fitters, seeds = options.fitters, range(options.images)
    print_table(
        ["Ellipses: found / false / ms", *fitters],
        (thesis_row(n, [crossing(n, seed) for seed in seeds], fitters) for n in range(1, 8)),
    )
    print_table(
        ["Noise: found / false / ms", *fitters],
        (
            thesis_row(f"{noise:.1%}", [crossing(3 + s % 3, s, noise) for s in seeds], fitters)
            for noise in NOISES
        ),
    )
    unions = [*((count, 0.3) for count in range(4, 25, 4)), (12, 0.15), (12, 0.45)]
    print_table(
        ["Ellipses in the union", "Each shows at least", "Found", "False", "F", "ms"],
        (union_row(count, visible, options.images // 2) for count, visible in unions),
    )


if __name__ == "__main__":
    main()

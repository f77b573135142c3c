"""Print the table of docs/fitters.md: python -m benchmarks.fitters FOLDER.

FOLDER holds images/ and truth/. Every fitter gets the same blobs.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import cellseg
from benchmarks.labelled import print_table, read_set
from cellseg.analysis.scores import compare, summarise

FIGURES = ("f1", "clump_recall", "false_rate")


def rows(folder: Path, every: int) -> Iterator[list[object]]:
    """The time is the CPU time of the whole ellipse stage."""
    fitters = cellseg.Settings().compare
    choices = [cellseg.Settings.model_validate({"fitter": name}) for name in fitters]
    seconds = [0.0] * len(choices)
    scores: list[list] = [[] for _ in choices]
    images = read_set(folder, every)
    for number, (image, truth) in enumerate(images):
        blobs = cellseg.find_blobs(image, cellseg.Settings(blobs={"network": False}))
        contours = cellseg.trace_contours(blobs)
        for k, settings in enumerate(choices):
            if number < 3:  # loads the kernels
                cellseg.fit_ellipses(blobs, contours, settings)
            start = time.process_time()
            ellipses = cellseg.fit_ellipses(blobs, contours, settings)
            seconds[k] += time.process_time() - start
            scores[k].append(compare(cellseg.assign_labels(blobs, ellipses).labels, truth))
    for name, spent, comparisons in zip(fitters, seconds, scores, strict=True):
        figures = summarise(comparisons)
        speed = f"{1000 * spent / len(images):.1f}", f"{spent / seconds[0]:.1f}"
        yield [name, *(figures[key] for key in FIGURES), *speed]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take every n-th image")
    options = parser.parse_args()
    header = ["Fitter", *FIGURES, "ms an image", "Times BMPGA"]
    print_table(header, rows(options.folder, options.every))


if __name__ == "__main__":
    main()

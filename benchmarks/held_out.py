"""Score sets that no weight was fitted to: python -m benchmarks.held_out WORK SET...

WORK is the folder of `python -m cellseg.training`. A set that it was given is scored by the weights
of the fold that left it out, and any other by those that have seen all of its sets.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import watershed
from benchmarks.labelled import print_table
from cellseg.analysis.scores import compare, summarise
from cellseg.training import validation
from cellseg.training.labelled import list_labelled

FIGURES = "f1", "clump_recall", "ap"
OTHERS: dict[str, dict[str, Any]] = {
    "Fast mode": {"hypotheses": 1},
    "No network": {"network": False},
}


def f1_of(outcomes: list[validation.Outcome]) -> float:
    return summarise(one.comparison for one in outcomes)["f1"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("sets", type=Path, nargs="+")
    parser.add_argument("--brief", action="store_true", help="only the default settings")
    options = parser.parse_args()
    rows, outcomes = [], []
    for folder in options.sets:
        images, weights = (
            list_labelled(folder),
            validation.weights_without(options.work, folder.name),
        )
        own = [validation.score_image(weights, one) for one in images]
        scores, each = summarise(one.comparison for one in own), np.array([one.f1 for one in own])
        row = [
            folder.name,
            *map(scores.get, FIGURES),
            f"{each.min():.2f}",
            f"{np.mean(each < 0.7):.0%}",
        ]
        if not options.brief:
            for blobs in OTHERS.values():
                row.append(
                    f1_of([validation.score_image(weights, one, blobs=blobs) for one in images])
                )
            pairs = (one.read() for one in images)
            split = (
                compare(watershed.segment(*watershed.told(x, truth)), truth) for x, truth in pairs
            )
            row.append(summarise(split)["f1"])
        rows.append(row)
        outcomes += own
    others = [] if options.brief else [*OTHERS, "Watershed"]
    print_table(["Set", *FIGURES, "Worst image", "Images under 0.7", *others], rows)
    print("", *validation.report_on_doubts(outcomes), sep="\n")


if __name__ == "__main__":
    main()

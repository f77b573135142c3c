"""Print the table of docs/tuning.md: python -m benchmarks.tuning SET[:COUNT]... [--fitted WORK].

Each set is tuned on COUNT of its images, evenly spread, and scored on the others.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks.labelled import print_table
from cellseg.analysis.scores import compare, summarise
from cellseg.pipeline.segment import warm_up
from cellseg.pipeline.segmenter import Segmenter, Weights
from cellseg.settings import DEFAULTS
from cellseg.training.labelled import list_labelled
from cellseg.training.validation import weights_without
from cellseg.tuning.samples import from_arrays
from cellseg.tuning.tuner import tune_samples

HEADER = "Set", "Tuned on", "Scored on", "f1 before", "after", "ap before", "after", "Worst change"


def tuning_row(folder: Path, count: int, weights: Weights, shift: int, every: int) -> list[object]:
    images = list_labelled(folder)
    places = (((np.arange(count) + 0.5) * len(images) / count).astype(int) + shift) % len(images)
    pixels, truths = zip(*(images[place].read() for place in places), strict=True)
    start = time.process_time()
    tuned = tune_samples(list(from_arrays(pixels, truths, DEFAULTS)), DEFAULTS, weights=weights)
    seconds = time.process_time() - start
    rest = [one.read() for place, one in enumerate(images) if place not in places][::every]
    usual, own = Segmenter(DEFAULTS, weights), Segmenter(tuned.settings, weights)
    before = after = [compare(usual.segment(image).labels, truth) for image, truth in rest]
    if tuned.improved:
        after = [compare(own.segment(x).labels, y) for x, y in rest]
    figures = [f"{summarise(each)[name]:.3f}" for name in ("f1", "ap") for each in (before, after)]
    changes = [
        summarise([a])["f1"] - summarise([b])["f1"] for a, b in zip(after, before, strict=True)
    ]
    promised = f"{tuned.before['f1']:.3f} to {tuned.after['f1']:.3f}"
    worst = f"{np.nanmin(changes):+.2f}"
    return [folder.name, count, len(rest), *figures, worst, promised, f"{seconds:.0f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+")
    parser.add_argument("--fitted", type=Path, help="of training: start from weights without SET")
    parser.add_argument("--shift", type=int, default=0, help="tune on other images")
    parser.add_argument("--every", type=int, default=1, help="score only every nth image")
    options = parser.parse_args()
    warm_up()
    rows = []
    for name, _, count in (text.partition(":") for text in options.sets):
        weights = weights_without(options.fitted, Path(name).name) if options.fitted else Weights()
        rows.append(tuning_row(Path(name), int(count or 5), weights, options.shift, options.every))
    print_table([*HEADER, "As printed", "CPU"], rows)


if __name__ == "__main__":
    main()

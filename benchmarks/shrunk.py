"""Score nuclei that are only a few pixels wide: python -m benchmarks.shrunk WORK SET.

Each image is shrunk until its median nucleus is so wide. A true nucleus is found if it holds the
centre of a cell, and further centres are false. WORK is as for benchmarks.held_out.
"""

import argparse
from pathlib import Path

import numpy as np
from skimage.transform import resize_local_mean

from benchmarks.labelled import print_table
from cellseg.pipeline.segmenter import Segmenter
from cellseg.training.labelled import list_labelled, median_diameter
from cellseg.training.validation import weights_without


def counts(segmenter: Segmenter, image: np.ndarray, truth: np.ndarray, width: float) -> list[int]:
    """The nuclei that were found, the cells, and the true nuclei."""
    shape = np.rint(np.multiply(truth.shape, width / median_diameter(truth))).astype(int)
    labels = segmenter.segment(resize_local_mean(image.astype(float), tuple(shape))).labels
    areas = np.bincount(labels.ravel())[1:]
    centres = [
        ((np.bincount(labels.ravel(), at.ravel())[1:] / areas + 0.5) * whole / own).astype(int)
        for at, whole, own in zip(np.indices(labels.shape), truth.shape, shape, strict=True)
    ]
    return [len(set(truth[*centres].tolist()) - {0}), len(areas), len(np.unique(truth)) - 1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("folder", type=Path, metavar="SET")
    parser.add_argument("--widths", type=float, nargs="+", default=[4, 4.5, 6])
    options = parser.parse_args()
    segmenter = Segmenter(weights=weights_without(options.work, options.folder.name))
    pairs, rows = [one.read() for one in list_labelled(options.folder)], []
    for width in options.widths:
        each = np.array([counts(segmenter, *pair, width) for pair in pairs])
        f1, worst = (2 * own[:, 0] / own[:, 1:].sum(1) for own in (each.sum(0)[None], each))
        rows.append([f"{width:g} px", float(f1[0]), f"{worst.min():.2f}"])
    print_table(["Median nucleus", "f1 by centres", "Worst image"], rows)


if __name__ == "__main__":
    main()

"""What each part adds, for docs/accuracy.md: python -m benchmarks.accuracy FOLDER.

FOLDER holds one folder a set, each with images/ and truth/.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from skimage import transform

import cellseg
from benchmarks import watershed
from benchmarks.labelled import print_table, read_set
from cellseg.analysis.scores import compare, summarise

Labelled = list[tuple[np.ndarray, np.ndarray]]
Method = Callable[[np.ndarray], np.ndarray]


def with_settings(settings: dict[str, Any]) -> Method:
    return lambda image: cellseg.segment(image, **settings).labels


def thresholded(image: np.ndarray) -> Any:
    return cellseg.find_blobs(image, cellseg.Settings(blobs={"network": False, "hypotheses": 1}))


def watershed_on_our_blobs(image: np.ndarray) -> np.ndarray:
    blobs = thresholded(image)
    return watershed.split(blobs.labels, blobs.diameter)


METHODS: dict[str, Method] = {
    "Default": with_settings({}),
    "Fast mode: the learned view alone": with_settings({"blobs.hypotheses": 1}),
    "No network": with_settings({"blobs.network": False}),
    "No network, and RHT in place of BMPGA": with_settings(
        {"blobs.network": False, "fitter": "rht"}
    ),
    "One threshold, no judge": with_settings({"blobs.hypotheses": 1, "blobs.accept": 0}),
    "The thesis's threshold": with_settings({"blobs.method": "thesis"}),
    "Watershed of one threshold's blobs": watershed_on_our_blobs,
    "Those blobs, not split": lambda image: thresholded(image).labels,
}


def score(images: Labelled, method: Method) -> dict[str, float]:
    return summarise(compare(method(image), truth) for image, truth in images)


def method_rows(sets: dict[str, Labelled]) -> Iterator[list[object]]:
    for label, method in METHODS.items():
        scores = [score(images, method) for images in sets.values()]
        yield [label, *(f"{one['f1']:.3f} / {one['clump_recall']:.3f}" for one in scores)]


def zoom_rows(sets: dict[str, Labelled]) -> Iterator[list[object]]:
    def counts(images: Labelled, zoom: float) -> np.ndarray:
        zoomed = (
            transform.rescale(image, zoom, channel_axis=2 if image.ndim == 3 else None)
            for image, _ in images
        )
        return np.array([len(cellseg.segment(image).ellipses) for image in zoomed])

    for name, images in sets.items():
        usual = counts(images, 1)
        changes = (abs(counts(images, zoom) - usual).sum() / usual.sum() for zoom in (0.5, 2))
        yield [name, *(f"{change:.1%}" for change in changes)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take every n-th image")
    options = parser.parse_args()
    folders = sorted(path.parent for path in options.folder.glob("*/images"))
    sets = {folder.name: read_set(folder, options.every) for folder in folders}
    print_table(["f1 / clump_recall", *sets], method_rows(sets))
    print_table(["Change in count", "Half size", "Double size"], zoom_rows(sets))


if __name__ == "__main__":
    main()

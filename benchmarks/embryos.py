"""Score real stacks: python -m benchmarks.embryos FOLDER --z-ratio R [--fitted FOLDER].

With the judges that `python -m cellseg.training --validate image --folds` leaves, each stack is
scored by the one that has not seen its embryo.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage.feature import peak_local_max
from skimage.filters import threshold_otsu
from skimage.segmentation import watershed

import cellseg
from benchmarks.labelled import print_table
from cellseg.analysis.scores import compare, summarise
from cellseg.labels.resizing import radii_of
from cellseg.pipeline.segmenter import Segmenter, Weights
from cellseg.training.labelled import LabelledImage, list_labelled
from cellseg.training.validation import lay_folds, weights_in
from cellseg.tuning.samples import from_arrays
from cellseg.tuning.tuner import tune_samples

HEADER = "Method", "Detection f1", "Worst stack", "Missed", "False", "f1 at IoU 0.5", "Volume"
TAUGHT = 4  # stacks


def detections(found: np.ndarray, truth: np.ndarray) -> tuple[int, int, int]:
    """How many true nuclei hold the centre of a found one; and how many are found, and true."""
    numbers = np.unique(found[found > 0])
    centres = np.reshape(ndimage.center_of_mass(found > 0, found, numbers), (-1, 3))
    held = truth[tuple(np.rint(centres).astype(int).T)]
    return len(set(held) - {0}), len(numbers), len(np.unique(truth[truth > 0]))


def by_watershed(image: np.ndarray, truth: np.ndarray, z_ratio: float) -> np.ndarray:
    """Blur, Otsu, distance transform and watershed, told the true diameter."""
    diameter, voxel = (
        2 * np.median(radii_of(truth)[np.unique(truth)[1:] - 1, -1]),
        np.array([z_ratio, 1, 1]),
    )
    smooth = ndimage.gaussian_filter(image.astype(float), diameter / 10 / voxel)
    mask = ndimage.binary_fill_holes(smooth > threshold_otsu(smooth.ravel()))
    depth = ndimage.gaussian_filter(
        ndimage.distance_transform_edt(mask, voxel), diameter / 20 / voxel
    )
    footprint = np.ones(2 * np.ceil(0.3 * diameter / voxel).astype(int) + 1, bool)
    peaks = peak_local_max(depth, footprint=footprint, labels=mask * 1, exclude_border=False)
    seeds = np.zeros(mask.shape, int)
    seeds[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return watershed(-depth, seeds, mask=mask)


def score_row(name: str, pairs: list[tuple[np.ndarray, np.ndarray]]) -> list[object]:
    counts = np.array([detections(*pair) for pair in pairs])
    hits, found, true = counts.sum(axis=0).tolist()
    worst = float((2 * counts[:, 0] / counts[:, 1:].sum(axis=1)).min())
    volume = np.median([np.count_nonzero(own) / np.count_nonzero(truth) for own, truth in pairs])
    f1 = summarise(compare(*pair) for pair in pairs)["f1"]
    return [name, 2 * hits / (found + true), worst, true - hits, found - hits, f1, f"{volume:.0%}"]


def rows(
    stacks: list[LabelledImage], z_ratio: float, fitted: Path | None
) -> Iterator[list[object]]:
    settings = cellseg.Settings(z="volume", axes="ZYX", pixel_size_um=1, z_step_um=z_ratio)
    fast = cellseg.Settings(**settings.model_dump() | {"blobs": {"hypotheses": 1}})
    folds, results = lay_folds(stacks), defaultdict(list)
    for number, fold in enumerate(folds):
        weights = weights_in(fitted, number) if fitted else Weights()
        others = [one for one in stacks if one not in fold]
        taught = [others[int((n + 0.5) * len(others) / TAUGHT)].read() for n in range(TAUGHT)]
        images, truths = zip(*taught, strict=True)
        tuned = tune_samples(list(from_arrays(images, truths, settings)), settings, weights=weights)
        methods = {
            "cellseg": settings,
            "Fast mode": fast,
            f"Tuned on {TAUGHT} stacks": tuned.settings,
        }
        for image, truth in map(LabelledImage.read, fold):
            for name, own in methods.items():
                results[name].append((Segmenter(own, weights).segment(image).labels, truth))
            results["3D watershed"].append((by_watershed(image, truth, z_ratio), truth))
    return (score_row(name, pairs) for name, pairs in results.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--z-ratio", type=float, required=True)
    parser.add_argument("--fitted", type=Path)
    options = parser.parse_args()
    stacks = list_labelled(options.folder, options.z_ratio)
    print_table(HEADER, rows(stacks, options.z_ratio, options.fitted))


if __name__ == "__main__":
    main()

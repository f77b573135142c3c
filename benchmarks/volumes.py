"""Print the tables of docs/volumes.md: python -m benchmarks.volumes [--labelled STACK LABELS]."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import numpy as np
import tifffile
from scipy import ndimage
from skimage.feature import peak_local_max
from skimage.segmentation import watershed

import cellseg
from benchmarks.labelled import print_table
from cellseg.analysis.scores import compare, summarise
from cellseg.core.masks import label_runs
from cellseg.judge.overlaps import best_matches
from cellseg.pipeline.segment import run_stages
from cellseg.simulate import simulate_stack
from cellseg.workflow.compiling import ensure_compiled

SCENES: dict[str, dict[str, Any]] = {
    **{f"Voxels {ratio} times as deep": {"z_ratio": ratio} for ratio in (1, 2, 3, 4, 5)},
    "Packed": {"cells": 130, "touching": 0.9},
    "Haze, long blur in z": {"cells": 100, "haze": 0.55, "blur": (4, 1.3), "brightness": 150},
    "Light fades to 7%": {"fading": 0.93, "brightness": 900},
    "Faint": {"brightness": 35},
    "Elongated, up to 2.6 to 1": {"elongation": 2.6},
    "Lumpy and mottled": {"deformation": 0.11, "texture": 0.3, "nucleoli": 2},
    "Like an embryo": {
        "cells": 25,
        "brightness": 40,
        "background": 5,
        "blur": (4, 1),
        "haze": 0.3,
        "fading": 0.6,
        "size_spread": 0.22,
        "condensed": 0.15,
        "nucleolus": 0.3,
        "glow": 0.08,
        "specks": 3,
    },
    "Rods": {"rods": True, "elongation": 5, "diameter": 10, "nucleoli": 0, "blur": (1.5, 0.8)},
}
HEADER = "Stacks", "Cells", "Touching", "f1", "ap", "Volume", "Watershed"
SPACINGS = (0.15, 0.25, 0.35, 0.5, 0.7)  # least distances between watershed seeds, in diameters

Sample = tuple[np.ndarray, np.ndarray, float | None]


def split_by_watershed(blobs: Any, spacing: float) -> np.ndarray:
    labels, size = blobs.labels, np.array([blobs.z_ratio, 1, 1])
    depth = ndimage.distance_transform_edt(labels > 0, sampling=size)
    depth = ndimage.gaussian_filter(depth, 0.05 * blobs.diameter / size)
    footprint = np.ones(2 * np.ceil(spacing * blobs.diameter / size).astype(int) + 1, bool)
    peaks = peak_local_max(depth, footprint=footprint, labels=labels, exclude_border=False)
    seeds = np.zeros_like(labels)
    seeds[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return watershed(-depth, seeds, mask=labels > 0)


def accuracy_row(name: str, samples: list[Sample], shape: str) -> list[object]:
    """The watershed splits cellseg's first blobs, with the seed spacing that suits them best."""
    settings, scores, volumes = cellseg.Settings(z="volume", shape=shape), defaultdict(list), []
    for image, truth, z_ratio in samples:
        stages = run_stages(image, settings, z_ratio)
        found, blobs = stages.found.labels, cast("Any", stages.blobs)
        scores["cellseg"].append(compare(found, truth))
        own, true = label_runs(found), label_runs(truth)
        overlap, match = best_matches(own, true)
        volumes += (own.areas()[overlap > 0.3] / true.areas()[match[overlap > 0.3]]).tolist()
        for spacing in SPACINGS:
            split = split_by_watershed(blobs.trials[0].blobs, spacing)
            scores[str(spacing)].append(compare(split, truth))
    figures = {method: summarise(each) for method, each in scores.items()}
    mine, best = figures["cellseg"], max(figures[str(spacing)]["f1"] for spacing in SPACINGS)
    touching, volume = f"{mine['clumped'] / mine['cells']:.0%}", f"{np.median(volumes):.0%}"
    return [name, mine["cells"], touching, mine["f1"], mine["ap"], volume, best]


def simulated_rows(count: int) -> Iterator[list[object]]:
    for number, (name, options) in enumerate(SCENES.items()):
        scene = {"cells": 60, "z_ratio": 2} | options
        scene["shape"] = round(64 / scene["z_ratio"]), 128, 128
        stacks = [simulate_stack(count * number + seed, **scene) for seed in range(count)]
        samples = [(stack.image, stack.labels, scene["z_ratio"]) for stack in stacks]
        yield accuracy_row(name, samples, "cylinder" if "rods" in scene else "ellipse")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--labelled", type=Path, nargs=2, metavar=("STACK", "LABELS"))
    parser.add_argument("--stacks", type=int, default=4, help="of each scene")
    options = parser.parse_args()
    ensure_compiled(cellseg.Settings(z="volume"))
    rows = list(simulated_rows(options.stacks)) if options.stacks else []
    if options.labelled:
        image, truth = map(tifffile.imread, options.labelled)
        rows.append(accuracy_row(options.labelled[0].name, [(image, truth, None)], "ellipse"))
    print_table(HEADER, rows)


if __name__ == "__main__":
    main()

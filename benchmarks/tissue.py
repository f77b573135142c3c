"""Shares of brown nuclei in restained sections, and the time that a slide's cells take.

`python -m benchmarks.tissue SET...` takes folders of H&E images with `images/` and `truth/`.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from benchmarks.experiments import Field, Files, print_costs
from cellseg import Settings, load_settings, measure_cells, segment
from cellseg.analysis.classes import sort_cells
from cellseg.io.channels.names import COLOURS
from cellseg.io.labels.files import read_labels
from cellseg.settings.measuring import STAINS

_CONFIG = Path(__file__).parents[1] / "workflow_config" / "assays" / "dab.yaml"
_SHARES = 0.1, 0.6, 0.9
_COUNTERSTAINS = {"Strong": 0.7, "Pale": 0.3}  # the median nucleus's haematoxylin
_BROWN = 0.35, 1.0  # the least and the most DAB of a positive nucleus
_WASHED_OUT = 0.7  # of the stroma's blue, much of which is eosin
_WHITE = np.array([243, 241, 238])
# No slide has exactly the published colours, so these are a few degrees off them.
_HAEMATOXYLIN, _DAB = (0.69, 0.66, 0.30), (0.31, 0.56, 0.77)


def restained(
    section: NDArray, labels: NDArray, share: float, counterstain: float, rng: np.random.Generator
) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
    """An H&E section as if stained with DAB, with its own texture; and each label's truth."""
    white = np.quantile(section.reshape(-1, 3), 0.995, axis=0)
    absorbed = -np.log10(np.maximum(section, 1) / white)
    unmixing = np.linalg.pinv([STAINS["haematoxylin"], STAINS["eosin"]])
    blue = np.maximum(absorbed @ unmixing[:, 0], 0)
    blue = np.maximum(blue - _WASHED_OUT * np.median(blue[labels == 0]), 0.1 * blue)
    blue /= np.median(blue[labels > 0])
    present = np.unique(labels[labels > 0])
    is_positive = np.zeros(labels.max() + 1, bool)
    is_positive[rng.choice(present, round(share * len(present)), replace=False)] = True
    means = np.maximum(ndimage.mean(blue, labels, present), 0.1)
    gains = np.zeros(len(is_positive))
    gains[present] = is_positive[present] * rng.uniform(*_BROWN, len(present)) / means
    brown = blue * ndimage.gaussian_filter(gains[labels], 1)
    # DAB keeps much of the counterstain out.
    blue *= counterstain * (1 - 0.5 * ndimage.gaussian_filter(1.0 * is_positive[labels], 1))
    light = _WHITE * 10 ** -(blue[..., None] * _HAEMATOXYLIN + brown[..., None] * _DAB)
    image = np.clip(np.rint(light + rng.normal(0, 1.5, light.shape)), 0, 255).astype(np.uint8)
    return image, is_positive[present]


def positives(cells: Any, image: NDArray, settings: Settings) -> NDArray[np.bool_]:
    colours = np.moveaxis(image, -1, 0)
    table = measure_cells(cells, colours, channel_names=COLOURS, settings=settings).cells
    return sort_cells(table, settings, {})["positive_for_dab"].holds


def shares(folders: list[Path], most: int) -> None:
    settings, sections = load_settings(_CONFIG), []
    for folder in folders:
        paths = sorted((folder / "images").iterdir())
        for path in paths[:: -(-len(paths) // most)]:
            labels = read_labels(next((folder / "truth").glob(f"{path.stem}.*")))
            sections.append((np.asarray(Image.open(path).convert("RGB"), float), labels))
    print("| Counterstain | Planted | In the true outlines | In cellseg's | Cells, over the true |")
    print("|---|---|---|---|---|")
    for name, counterstain in _COUNTERSTAINS.items():
        for share in _SHARES:
            rng, counted = np.random.default_rng(0), []
            for section, labels in sections:
                image, truth = restained(section, labels, share, counterstain, rng)
                found = (positives(own, image, settings) for own in (labels, segment(image)))
                counted.append((truth, *found))
            columns = [np.concatenate(column) for column in zip(*counted, strict=True)]
            ratio = len(columns[2]) / len(columns[0])
            print(f"| {name} |", *(f"{each.mean():.1%} |" for each in columns), f"{ratio:.2f} |")


def slide_steps(folder: Path, count: int = 10**6, side: int = 30_000) -> Iterator[str]:
    """Four classes of cells with 12 neighbours each, and 1,000 outlines of 400 corners."""
    from cellseg.analysis.regions import region_columns
    from cellseg.analysis.run import REGION_AREAS
    from cellseg.workflow.jobs.table_text import text_chunks
    from cellseg.workflow.jobs.tables import write_tables
    from cellseg.workflow.regions import read_regions

    rng, turns = np.random.default_rng(0), np.exp(2j * np.pi * np.arange(400) / 400)
    features = []
    for number, (row, column) in enumerate(np.ndindex(25, 40)):
        wavy = 350 * turns * (1 + 0.2 * (turns ** rng.integers(3, 9)).real)
        ring = side * ((column + 0.5) / 40 + 1j * (row + 0.5) / 25) + wavy
        area = shapely.geometry.mapping(shapely.Polygon(np.column_stack([ring.real, ring.imag])))
        features.append({"geometry": area, "properties": {"name": f"region {number}"}})
    (folder / "slide.geojson").write_text(json.dumps(features))
    x, y = rng.uniform(0, side - 1, (2, count))
    order = np.lexsort([y, x // 2048, y // 2048])  # tile by tile, as a slide's cells are numbered
    cells = {"label": np.arange(1, count + 1), "x_px": x[order], "y_px": y[order]}
    cells |= {f"corrected_mean_{name}": rng.random(count) for name in "AB"}
    text = list(text_chunks({name: values[:10_000] for name, values in cells.items()}))
    columns = {"cells": list(cells), "spots": []}
    yield "Making up the slide, which is no part of a run"

    regions = read_regions(folder / "slide.geojson", (side, side))
    cells |= region_columns(regions, cells["x_px"], cells["y_px"], (side, side))
    cells["region_edge_um"] = cells["region_edge_px"] / 2
    yield f"{count:,} cells into {len(regions):,} regions, with distances to the edge"

    rules = {"both": ["A", "B"], "A only": ["A"], "B only": ["B"], "neither": []}
    settings = Settings(
        regions="slide.geojson",
        markers={"A": 0.7, "B": 0.5},
        classes=[{"name": name, "positive": markers} for name, markers in rules.items()],
        neighbors={"radius_um": 30},
    )
    facts = {"image": "slide", "field": "", "status": "ok", "cells": count, "pixel_size_um": 0.5}
    facts[REGION_AREAS] = {name: area.area for name, area in regions.items()}
    fields: Any = [Field(facts, columns, lambda: cells, lambda _: text * (count // 10_000))]
    files: Any = Files(folder)
    with tempfile.TemporaryFile() as spool:
        write_tables(fields, settings, files, spool)
    yield "Markers, classes, neighbours and shuffles, and writing all tables"


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.tissue", description=__doc__)
    parser.add_argument("sets", type=Path, nargs="*", help="without any, only the slide is timed")
    parser.add_argument("--most", type=int, default=7, help="images of each set")
    options = parser.parse_args()
    if options.sets:
        shares(options.sets, options.most)
    else:
        with tempfile.TemporaryDirectory() as temporary:
            print_costs(slide_steps(Path(temporary)))

"""The candidate cells of each hypothesis, and the pool of them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellseg.core.arrays import Mask
from cellseg.core.masks import Runs, label_runs
from cellseg.ellipses import Ellipses
from cellseg.judge.context import Pool
from cellseg.judge.overlaps import pooled_runs, shared_pixels
from cellseg.judge.perceptrons import Features
from cellseg.judge.regions import describe_regions
from cellseg.labels.flood_fill import flood_blobs, hidden_shares
from cellseg.segmentation import CELL_DTYPE, Segmentation, keep_cells

if TYPE_CHECKING:
    from cellseg.blobs import Blobs
    from cellseg.blobs.hypotheses.trials import Trial


@dataclass(frozen=True)
class Candidates:
    """Row i of `cells` and of `features` is region i of `runs`."""

    cells: np.recarray
    runs: Runs
    features: Features


def split_blobs(blobs: "Blobs", ellipses: Ellipses) -> Segmentation:
    """Share each blob's pixels out among its ellipses, so that each label is one piece."""
    labels, areas = flood_blobs(
        blobs.labels, blobs.boundary, ellipses.table, ellipses.blob, ellipses.blob_area
    )
    cells = np.zeros(len(areas), CELL_DTYPE).view(np.recarray)
    cells.x, cells.y, cells.semi_major, cells.semi_minor, cos, sin = ellipses.table.T
    cells.angle_rad = np.arctan2(sin, cos) % np.pi
    cells.similarity, cells.distance = ellipses.similarity, ellipses.distance
    seen = labels if blobs.valid is None else labels - ~blobs.valid
    cells.hidden_share = hidden_shares(seen, ellipses.table)
    cells.blob, cells.blob_area = ellipses.blob, ellipses.blob_area
    cells.label = np.arange(1, len(cells) + 1)
    cells.clump_size = np.bincount(cells.blob, areas > 0)[cells.blob]
    found = Segmentation(labels, cells, blobs.diameter, blobs.polarity)
    return keep_cells(found, areas > 0, in_place=True)


def find_candidates(trial: "Trial", ellipses: Ellipses) -> Candidates | None:
    """A parted blob that the search has split is offered whole too: either may be right."""
    if trial.planes is None or not len(ellipses.table):
        return None
    found = _described(trial, ellipses)
    if found is None or ellipses.wholes is None:
        return found
    wholes = _described(trial, ellipses.wholes)
    assert wholes is not None
    return _joined([found, _only(wholes, np.bincount(ellipses.blob)[1:] > 1)])


def _described(trial: "Trial", ellipses: Ellipses) -> Candidates | None:
    blobs, planes = trial.blobs, trial.planes
    found = split_blobs(blobs, ellipses)
    cells, runs = found.ellipses, label_runs(found.labels)
    if planes is None or not len(cells):
        return None
    features = describe_regions(
        found.labels, runs, blobs.boundary, blobs.valid, planes, blobs.diameter
    )
    area = features["own area"]
    features["learned"] = np.full(len(cells), float(blobs.parted))
    features |= fit_features(cells, area / (np.pi * cells.semi_major * cells.semi_minor), area**0.5)
    return Candidates(cells, runs, features)


def _only(candidates: Candidates, kept: Mask) -> Candidates:
    runs = Runs(*(column[kept[candidates.runs.region]] for column in candidates.runs))
    runs = runs._replace(region=(np.cumsum(kept, dtype=np.int32) - 1)[runs.region])
    features = {name: values[kept] for name, values in candidates.features.items()}
    return Candidates(candidates.cells[kept].view(np.recarray), runs, features)


def _joined(each: Sequence[Candidates]) -> Candidates:
    runs = pooled_runs([one.runs for one in each], [len(one.cells) for one in each])
    features = {
        name: np.concatenate([one.features[name] for one in each]) for name in each[0].features
    }
    return Candidates(np.concatenate([one.cells for one in each]).view(np.recarray), runs, features)


def fit_features(cells: np.recarray, fullness: np.ndarray, width: np.ndarray) -> Features:
    """`fullness` is each region's size over that of its ellipse or solid."""
    return {
        "fit similarity": cells.similarity,
        "fit distance": np.log(np.fmin(cells.distance / width, 1) + 0.003),
        "fit hidden share": cells.hidden_share,
        "fit fullness": np.log(fullness),
        "fit elongation": np.log(cells.semi_major / cells.semi_minor),
        "fit clump": np.log(np.minimum(cells.clump_size, 20)),
    }


def pool_candidates(each: Sequence[Candidates | None]) -> tuple[Candidates, Pool] | None:
    """Join the candidates of the hypotheses; None if there are none."""
    counts = [len(one.cells) if one else 0 for one in each]
    found = [one for one in each if one]
    if not found:
        return None
    joined = _joined(found)
    joined.cells.hypothesis = hypothesis = np.repeat(np.arange(len(each), dtype=np.int32), counts)
    overlaps = shared_pixels(joined.runs, len(hypothesis))
    return joined, Pool(joined.features, hypothesis, len(each), *overlaps)

"""Score the whole method on images that its weights were not fitted to."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cellseg.analysis.scores import Comparison, compare, summarise
from cellseg.pipeline.segmenter import Segmenter, Weights
from cellseg.settings import Settings
from cellseg.training.labelled import LabelledImage

FOLD_LIST = "folds.json"  # the sets that each fold leaves out
_FOLDS = 3
_FAILED, _GOOD = 0.65, 0.85  # f1 scores of single images
_CONFIDENCES = (0.4, 0.6, 0.8, 0.9, 0.97, 1.0)


@dataclass(frozen=True)
class Outcome:
    image: LabelledImage
    comparison: Comparison
    is_doubtful: bool
    confidence: np.ndarray
    is_hit: np.ndarray

    @property
    def f1(self) -> float:
        return summarise([self.comparison])["f1"]


def score_image(weights: Weights, source: LabelledImage, **settings: Any) -> Outcome:
    image, truth = source.read()
    segmenter = Segmenter(Settings(z="volume" if source.z_ratio else "max", **settings), weights)
    found = segmenter.segment(image, z_ratio=source.z_ratio)
    pairs, shared = np.unique(
        found.labels.astype(np.int64) * (truth.max() + 1) + truth, return_counts=True
    )
    own, true = np.divmod(pairs, truth.max() + 1)
    union = np.bincount(own, shared)[own] + np.bincount(true, shared)[true] - shared
    is_hit = np.isin(found.ellipses.label, own[(true > 0) & (2 * shared > union)])
    comparison = compare(found.labels, truth)
    return Outcome(source, comparison, bool(found.doubt), found.ellipses.confidence, is_hit)


def lay_folds(images: Sequence[LabelledImage]) -> list[list[LabelledImage]]:
    """Deal out whole sets, in the order given; or, of too few sets, groups such as patients."""
    by_set = len({one.collection for one in images}) >= _FOLDS
    keys = [(one.collection, "" if by_set else one.group) for one in images]
    order = dict.fromkeys(keys) if by_set else sorted(set(keys))
    fold = {key: place % _FOLDS for place, key in enumerate(order)}
    pairs = list(zip(images, keys, strict=True))
    return [[one for one, key in pairs if fold[key] == number] for number in range(_FOLDS)]


def weights_in(folder: Path, fold: int | None) -> Weights:
    """Where training keeps the weights that have not seen a fold, or those that have seen all."""
    own = folder / ("all" if fold is None else f"fold{fold}")
    return Weights(own / "network.npz", own / "judge.json", own / "volume_judge.json")


def weights_without(folder: Path, collection: str) -> Weights:
    """Those that have not seen this set, which may be one that training was never given."""
    folds = json.loads((folder / FOLD_LIST).read_text(encoding="utf-8"))
    return weights_in(folder, next((n for n, own in enumerate(folds) if collection in own), None))


def report_on_doubts(outcomes: Sequence[Outcome]) -> Iterator[str]:
    f1 = np.array([one.f1 for one in outcomes])
    doubted = np.array([one.is_doubtful for one in outcomes])
    kinds = {f"under {_FAILED}": f1 < _FAILED, f"over {_GOOD}": f1 > _GOOD}
    rows = [[name, str(kind.sum()), str(doubted[kind].sum())] for name, kind in kinds.items()]
    yield from _table(["f1", "Images", "Flagged doubtful"], rows)

    confidence = np.concatenate([one.confidence for one in outcomes])
    is_hit = np.concatenate([one.is_hit for one in outcomes])
    bands = [
        np.digitize(confidence, _CONFIDENCES, right=True) == n for n in range(len(_CONFIDENCES))
    ]
    rows = [
        [f"{confidence[band].mean():.2f}", f"{is_hit[band].mean():.2f}", f"{band.sum():,}"]
        for band in bands
        if band.any()
    ]
    yield from _table(["Mean confidence", "Share that are true cells", "Cells"], rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    for row in (header, ["---"] * len(header), *rows):
        yield "| " + " | ".join(row) + " |"
    yield ""

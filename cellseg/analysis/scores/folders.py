"""Pair true label files with predicted ones by name, and read them."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cellseg.analysis.scores.matching import Comparison, compare
from cellseg.core.errors import ImageError, SettingsError
from cellseg.io.files.matching_names import image_keys, name_key
from cellseg.io.labels.files import holds_outlines, paint_cells, read_labels
from cellseg.io.labels.names import label_files, labels_in, preferred


class Pair(NamedTuple):
    """`name` is the true file's, relative to its folder. A missing prediction is None."""

    name: str
    predicted: Path | None
    truth: Path


def pair_files(predicted: Path, truth: Path) -> list[Pair]:
    """Pair each true file with the prediction of the same path, or else of the same name.

    Extensions, letter case and endings such as _mask do not count. A results folder stands for
    its labels/, and two single files are paired whatever their names.
    """
    predicted, truth = labels_in(predicted), labels_in(truth)
    predictions, truths = _one_each(label_files(predicted)), _one_each(label_files(truth))
    if predicted.is_file() and truth.is_file():
        return [Pair(truth.name, predicted, truth)]
    by_path, by_name = defaultdict(list), defaultdict(list)
    for name, path in predictions.items():
        by_path[name_key(name)].append(path)
        by_name[name_key(path.name)].append(path)
    pairs = []
    truth_of: dict[Path, Path] = {}
    for name, path in truths.items():
        # Folders must agree, unless one of the two sides has none.
        lookups = [(by_path, name), (by_path if "/" in name else by_name, path.name)]
        tries = [index.get(key, []) for index, spelling in lookups for key in image_keys(spelling)]
        found = next(filter(None, tries), [])
        if len(found) > 1:
            raise SettingsError(
                f"{path} could be the truth of {found[0]} or of {found[1]}. Give the true labels "
                "the same folders and names as the images."
            )
        if found and (other := truth_of.setdefault(found[0], path)) != path:
            raise SettingsError(
                f"Both {other} and {path} would be the truth of {found[0]}. Keep one true label "
                "file for each image in a folder of its own, without the images."
            )
        pairs.append(Pair(name, found[0] if found else None, path))
    if not any(pair.predicted for pair in pairs):
        raise SettingsError(
            f"No file in {truth} (such as {next(iter(truths))}) is named like one in {predicted} "
            f"(such as {next(iter(predictions))}). Name each true label file after its image."
        )
    return pairs


def _one_each(files: dict[str, Path]) -> dict[str, Path]:
    """Without the outlines and arrays that a program saves beside a label image."""
    alike = defaultdict(list)
    for name, path in files.items():
        alike[image_keys(name)[1]].append(path)
    kept = {path for paths in alike.values() for path in preferred(paths)}
    return {name: path for name, path in files.items() if path in kept}


def compare_files(pair: Pair) -> Comparison:
    """A missing prediction counts as no cells found."""
    paths = [pair.truth, pair.predicted] if pair.predicted else [pair.truth]
    images = {path: read_labels(path) for path in paths if not holds_outlines(path)}
    if not images:
        raise ImageError(
            f"{pair.truth} holds outlines, and no label image of that name tells the size of their "
            "image. Add one, or move the file away."
        )
    shape = next(iter(images.values())).shape
    truth, *found = (images[path] if path in images else paint_cells(path, shape) for path in paths)
    predicted = found[0] if found else np.zeros_like(truth)
    try:
        return compare(predicted, truth)
    except ImageError as error:
        raise ImageError(f"Cannot score {pair.predicted} against {pair.truth}: {error}") from None

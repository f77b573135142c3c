"""The stage behind the `compare` target: several fitters on one field's thresholded blobs."""

import math
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from cellseg.io.writers import write_labels, write_picture
from cellseg.overlays.drawing import draw_field
from cellseg.pipeline.segment import warm_up
from cellseg.pipeline.segmenter import Segmenter
from cellseg.segmentation import Segmentation
from cellseg.settings import Settings
from cellseg.workflow.compiling import ensure_compiled
from cellseg.workflow.jobs.task import Task

_COLUMNS = 3
_CAPTION_PX = 24
_GUTTER_PX = 4
_NARROWEST_PX = 160  # room for a caption


def compare_fitters(
    task: Task, image: Any, cells_by: Callable[[Callable[[Any], Segmentation]], Segmentation]
) -> None:
    """Write each fitter's labels and one picture of them all; note their figures.

    `cells_by` gives the field's cells by a function that labels the blobs of a tile.
    """
    pixel_size = task.notes_of("blobs")["row"]["pixel_size_um"]
    panels, rows = {}, []
    for fitter in dict.fromkeys(task.settings.compare):
        settings = task.settings.model_copy(update={"fitter": fitter})
        _load_kernels(settings.model_dump_json())
        row: dict[str, Any] = {"fitter": fitter, "fitting_cpu_s": 0.0}
        cells = cells_by(partial(_timed, Segmenter(settings, threads=task.threads), row))
        labels = task.output(f"compare/labels/{fitter}", ".tif", "labels_file")
        write_labels(labels, cells.labels, pixel_size)
        row["labels_file"] = task.notes["row"].pop("labels_file")
        row["cells"] = len(cells.ellipses)
        row["cells_in_clumps"] = int((cells.ellipses.clump_size > 1).sum())
        rows.append(row)
        panels[f"{fitter}: {row['cells']:,} cells"] = draw_field(image, cells, settings)
    picture = task.output("compare/overlays", task.settings.overlays.format)
    write_picture(picture, _side_by_side(panels))
    task.notes["row"]["fitters"] = rows


@cache
def _load_kernels(settings_json: str) -> None:
    """So that neither compiling nor loading counts as fitting time."""
    settings = Settings.model_validate_json(settings_json)
    ensure_compiled(settings)
    warm_up(settings)


def _timed(segmenter: Segmenter, row: dict[str, Any], blobs: Any) -> Segmentation:
    contours, start = segmenter.contours(blobs), time.process_time()
    ellipses = segmenter.ellipses(blobs, contours)
    row["fitting_cpu_s"] += time.process_time() - start
    return segmenter.labels(blobs, ellipses)


def _side_by_side(panels: dict[str, np.ndarray]) -> np.ndarray:
    height, width, _ = next(iter(panels.values())).shape
    height, width = height + _CAPTION_PX, max(width, _NARROWEST_PX) + _GUTTER_PX
    rows = math.ceil(len(panels) / _COLUMNS)
    columns = math.ceil(len(panels) / rows)
    sheet = Image.new("RGB", (columns * width - _GUTTER_PX, rows * height), "white")
    for number, (caption, panel) in enumerate(panels.items()):
        left, top = number % columns * width, number // columns * height
        ImageDraw.Draw(sheet).text((left + 4, top + 3), caption, "black", font_size=15)
        sheet.paste(Image.fromarray(panel), (left, top + _CAPTION_PX))
    return np.asarray(sheet)

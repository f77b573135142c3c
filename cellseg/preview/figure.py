"""One figure of every stage, to show where a cell was lost."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from cellseg.blobs import Blobs, find_blobs
from cellseg.colors import PALETTE, UNFITTED, cell_colors
from cellseg.contours import Contours, trace_contours
from cellseg.ellipses import fit_ellipses
from cellseg.exports.outlines import trace_outlines
from cellseg.labels import assign_labels
from cellseg.measure import filter_cells
from cellseg.overlays.backdrop import make_backdrop
from cellseg.regions import Window
from cellseg.segmentation import Segmentation
from cellseg.settings import Settings

_PANEL_INCHES = 6
_DPI = 130
_LINE = 0.9
_OUTLINE, _SEAM = "#00c8ff", "#ffbe00"
_DOUBTFUL = 0.5


@dataclass(frozen=True)
class Stages:
    """What each stage made of one image. `found` is `kept` before the filters."""

    image: NDArray
    blobs: Blobs
    contours: Contours
    found: Segmentation
    kept: Segmentation


def run_all_stages(image: NDArray, settings: Settings) -> Stages:
    blobs = find_blobs(image, settings)
    contours = trace_contours(blobs)
    found = assign_labels(blobs, fit_ellipses(blobs, contours, settings))
    return Stages(image, blobs, contours, found, filter_cells(found, settings))


def preview_figure(stages: Stages, settings: Settings, title: str, shown: Window) -> Figure:
    """Draw image, blobs, contours, ellipses and labels, with hints on what to change."""
    height, width = stages.blobs.labels.shape
    top, bottom, _ = shown[0].indices(height)
    left, right, _ = shown[1].indices(width)
    aspect = float(np.clip((bottom - top) / (right - left), 0.5, 1.4))
    size = 3 * _PANEL_INCHES, 2 * (_PANEL_INCHES * aspect + 0.4) + 0.5
    figure = Figure(figsize=size, dpi=_DPI, layout="constrained")
    figure.suptitle(title.encode(errors="replace").decode(), fontsize=15, parse_math=False)
    *panels, last = figure.subplots(2, 3).ravel()
    picture = make_backdrop(stages.image, stages.found.labels, max(height, width)).picture
    painters = (_image, _blobs, _contours, _ellipses, _labels)
    for number, (axes, paint) in enumerate(zip(panels, painters, strict=True), 1):
        axes.imshow(picture, cmap="gray", vmin=0, vmax=255)
        axes.set(xlim=(left - 0.5, right - 0.5), ylim=(bottom - 0.5, top - 0.5))
        axes.set_title(f"{number}. {paint(axes, stages, settings)}", loc="left", fontsize=12)
        axes.tick_params(labelsize=8, labelleft=number in (1, 4))
    _hints(last)
    return figure


def save_figure(figure: Figure, path: Path, metadata: dict[str, str]) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a file's name in another script
        figure.savefig(path, metadata=metadata, pil_kwargs={"compress_level": 1})


def _image(axes: Axes, stages: Stages, settings: Settings) -> str:
    diameter = stages.blobs.diameter
    if np.isnan(diameter):
        return "Image: no cells seen"
    centre = axes.get_xlim()[0] + diameter, axes.get_ylim()[0] - diameter
    _add_ellipses(axes, [diameter], [diameter], [0], [centre], _SEAM)
    origin = "estimated" if settings.diameter == "auto" else "given"
    return f"Image: {stages.blobs.polarity} cells, {diameter:.0f} px wide ({origin}; see circle)"


def _blobs(axes: Axes, stages: Stages, settings: Settings) -> str:
    labels = stages.blobs.labels
    _tint(axes, labels, np.array(PALETTE)[np.arange(labels.max()) % len(PALETTE)], 150)
    return f"Blobs: {labels.max():,}"


def _contours(axes: Axes, stages: Stages, settings: Settings) -> str:
    contours = stages.contours
    paths = np.split(contours.points, contours.starts[1:])
    lines = [
        np.vstack([path, path[:1]]) if closed else path
        for path, closed in zip(paths, contours.closed, strict=False)
    ]
    colors = [_SEAM if inner else _OUTLINE for inner in contours.inner]
    axes.add_collection(LineCollection(lines, colors=colors, linewidths=_LINE))
    return "Contours: outlines in blue, seams in yellow"


def _ellipses(axes: Axes, stages: Stages, settings: Settings) -> str:
    cells = stages.found.ellipses
    colors = np.where((cells.confidence < _DOUBTFUL)[:, None], PALETTE[1], PALETTE[0])
    colors[~cells.fitted] = UNFITTED
    centres = np.column_stack([cells.x, cells.y])
    angles = np.degrees(cells.angle_rad)
    _add_ellipses(axes, 2 * cells.semi_major, 2 * cells.semi_minor, angles, centres, colors / 255)
    return f"Ellipses: {cells.fitted.sum():,}; doubtful in yellow, no fit in red"


def _labels(axes: Axes, stages: Stages, settings: Settings) -> str:
    labels, cells = stages.kept.labels, stages.kept.ellipses
    colors = cell_colors(cells.fitted, settings, None)
    _tint(axes, labels, colors, 80)
    rings = [ring for _, own in trace_outlines(labels, len(cells)).by_cell() for ring in own]
    lines = [np.vstack([ring, ring[:1]]) - 0.5 for ring in rings]
    axes.add_collection(LineCollection(lines, colors="white", linewidths=_LINE / 1.5))
    dropped = len(stages.found.ellipses) - len(cells)
    return f"Labels: {len(cells):,} cells" + (
        f", {dropped:,} dropped by filters" if dropped else ""
    )


def _tint(axes: Axes, labels: NDArray, colors: NDArray, opacity: int) -> None:
    table = np.zeros((len(colors) + 1, 4), np.uint8)
    table[1:, :3], table[1:, 3] = colors, opacity
    axes.imshow(table[labels], interpolation="nearest")


def _add_ellipses(
    axes: Axes, lengths: Any, widths: Any, angles: Any, centres: Any, colors: Any
) -> None:
    axes.add_collection(
        EllipseCollection(
            lengths,
            widths,
            angles,
            units="xy",
            offsets=centres,
            offset_transform=axes.transData,
            facecolors="none",
            edgecolors=colors,
            linewidths=_LINE,
        )
    )


def _hints(axes: Axes) -> None:
    hints = {
        "1. Wrong stain, or dark for bright": "channel, polarity",
        "1. The circle is not a cell's size": "diameter",
        "2. Cytoplasm or tissue is taken": "blobs.ground",
        "2. Dim cells are missing": "lower blobs.dimmest",
        "2. Cells are too small": "lower blobs.level",
        "2. Debris is taken": "raise blobs.smallest",
        "3. Seams run through cells": "blobs.evidence",
        "4. Touching cells stay one": "lower ellipses.cell_cost",
        "4. One cell is split": "raise ellipses.cell_cost",
        "5. Cells vanish here": "filters",
    }
    axes.set_axis_off()
    axes.set_title("Find the first panel that is wrong, then --set", loc="left", fontsize=12)
    for row, (symptom, cure) in enumerate(hints.items()):
        axes.text(0, 0.92 - 0.09 * row, symptom, fontsize=11)
        axes.text(0.55, 0.92 - 0.09 * row, cure, fontsize=11, family="monospace")

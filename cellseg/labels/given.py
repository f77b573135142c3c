"""Describe a finished label image as a segmentation: a correction, or another program's result."""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from cellseg.core.arrays import Labels
from cellseg.core.errors import ImageError, SettingsError
from cellseg.core.label_arrays import checked_labels, numbered_from_one
from cellseg.core.masks import label_runs
from cellseg.core.regions import find_regions, strips
from cellseg.ellipses.given import fit_labels
from cellseg.labels.clumps import describe_clumps
from cellseg.labels.explained import is_explained
from cellseg.labels.flood_fill import hidden_shares
from cellseg.segmentation import AXIS_FIELDS, CELL_DTYPE, SOLID_DTYPE, Segmentation
from cellseg.settings import Settings
from cellseg.settings.inputs import z_ratio_of
from cellseg.solids.geometry import tidy_axes

_NAME = "The label array"
_SAMPLED = 2**18  # pixels

# What tells numbered cells from other images of whole numbers.
_LEAST_FLATNESS = 1 / 3  # the share of labelled pixels that equal the next one in their row
_LEAST_JUDGED_PX = 400  # labelled pixels, below which that says nothing
_LOOKED_AT = 30  # cells: those that fill their boxes least
_SPARSE = 0.4  # the share of its box that a cell must fill less of to be looked at
_LEAST_PIECE = 0.1  # of the typical cell; anything smaller is a slip of the brush
_FAR = 2  # times the width of a cell's largest piece
_CLASS_PIECES = 6  # no one cell is cut into so many by its neighbours
_MOST_CLASSES = 4
_SLIPS_SHARE = 0.5  # of all cells, from which slips are no slips
_GIANT = 25  # times the typical cell
_GIANT_SHARE = 0.15  # of the image
_POINT_PX = 2  # the largest typical area of marks that are no outlines of cells
# What tells that labels lie on their image.
_LEAST_PLACED = 8  # cells, below which chance cannot be ruled out
_SHIFTS = 24
_ABOVE_CHANCE = 4.0  # standard deviations
_MAD_OF_NORMAL = 0.6745


def as_segmentation(
    given: object, grey: Callable[[tuple[int, ...]], np.ndarray], settings: Settings
) -> Segmentation:
    """A public function's argument. `grey` gives the image for labels of a shape."""
    if isinstance(given, Segmentation):
        return given
    if not isinstance(given, np.ndarray):
        raise SettingsError(
            f"segmentation must be a cellseg.Segmentation or an array of labels, not "
            f"{type(given).__name__}. docs/api.md shows how to get one."
        )
    if given.ndim not in (2, 3) or not given.size:
        raise ImageError(
            f"{_NAME} has shape {given.shape}; give (rows, columns) or (planes, rows, columns)."
        )
    labels = checked_labels(given, _NAME)
    polarity = polarity_of(labels, grey(labels.shape), settings)
    z_ratio = z_ratio_of(settings.pixel_size_um, settings.z_step_um)
    return describe_labels(labels, polarity, settings, z_ratio)


def describe_labels(
    given: np.ndarray,
    polarity: str,
    settings: Settings,
    z_ratio: float | None = None,
    name: str = _NAME,
) -> Segmentation:
    """Each cell gets its ellipse or ellipsoid from its own pixels, and keeps its number."""
    labels, numbers = numbered_from_one(given, name)
    _check_flat(labels, name)
    regions = find_regions(labels, len(numbers))
    if labels.ndim == 2:
        z_ratio, cells = 1.0, _ellipses(labels, regions.boxes, settings.shape == "circle")
        cells.fitted = is_explained(
            cells, regions.areas / np.pi / cells.semi_major / cells.semi_minor
        )
        widths = np.sqrt(regions.areas * 4 / math.pi)
    else:
        z_ratio = z_ratio or _round_ratio(regions.boxes)
        cells = _ellipsoids(labels, z_ratio)
        widths = np.cbrt(regions.areas * z_ratio * 6 / math.pi)
    cells.label, cells.confidence = np.arange(1, len(cells) + 1), np.nan
    describe_clumps(labels, label_runs(labels), cells)
    is_whole = ~regions.touch_border(labels.shape)
    widths = widths[is_whole] if is_whole.any() else widths
    diameter = float(np.median(widths)) if len(widths) else math.nan
    doubt = _no_instances(labels, regions.boxes, regions.areas, numbers)
    return Segmentation(
        labels, cells, diameter, polarity, z_ratio=z_ratio, doubt=doubt, numbers=numbers
    )


def misplaced(labels: np.ndarray, pixels: np.ndarray) -> str:
    """A doubt, if the labels suit no channel of the pixels better than they do when shifted.

    Cells or their outlines may be brighter, darker or more textured than the rest.
    """
    if labels.ndim == 3:
        fullest = np.count_nonzero(labels, axis=(1, 2)).argmax()
        labels, pixels = labels[fullest], pixels[:, fullest]
    step = 1 + int(math.sqrt(labels.size / _SAMPLED) / 2)
    labels = labels[::step, ::step]
    if len(np.unique(labels)) <= _LEAST_PLACED:
        return ""
    edges = ndimage.maximum_filter(labels, 3) != ndimage.minimum_filter(labels, 3)
    shifts = np.random.default_rng(0).integers(labels.shape, size=(_SHIFTS, 2))
    masks = np.array(
        [np.roll([labels > 0, edges], shift, (1, 2)) for shift in [(0, 0), *shifts]]
    ).reshape(2 * (_SHIFTS + 1), -1)
    for channel in pixels[:, ::step, ::step]:
        plane = np.nan_to_num(channel.astype(np.float32))
        # Without the uneven light, which would make some places better than others by chance.
        detail = plane - ndimage.uniform_filter(plane, min(plane.shape) // 4 + 1)
        for view in (detail, ndimage.gaussian_gradient_magnitude(plane, 1)):
            sums = np.array([view.ravel()[mask].sum(dtype=float) for mask in masks]).reshape(-1, 2)
            chance = np.median(sums[1:], axis=0)
            spread = np.median(np.abs(sums[1:] - chance), axis=0) / _MAD_OF_NORMAL
            if (np.abs(sums[0] - chance) > _ABOVE_CHANCE * spread).any():
                return ""
    return (
        "The given labels follow nothing in the image. Check that they are this image's, and are "
        "not flipped, transposed or shifted."
    )


def _check_flat(labels: np.ndarray, name: str) -> None:
    same = labelled = 0
    for part in (labels[rows] for rows in strips(labels.shape)):
        same += int(np.count_nonzero((part[..., 1:] == part[..., :-1]) & (part[..., 1:] > 0)))
        labelled += int(np.count_nonzero(part))
    is_dense = labelled > max(_LEAST_JUDGED_PX, _GIANT_SHARE * labels.size)
    if is_dense and same < _LEAST_FLATNESS * labelled:
        raise ImageError(
            f"{name} is a picture or a map of probabilities, not a label image: its values change "
            "from pixel to pixel. Give each cell one number of its own, and the background 0."
        )


def _no_instances(labels: Labels, boxes: np.ndarray, areas: np.ndarray, numbers: np.ndarray) -> str:
    """A doubt, if the numbers do not seem to stand for one cell each."""
    if not len(areas):
        return ""
    sides = boxes[:, labels.ndim :] - boxes[:, : labels.ndim]
    filled, typical = areas / sides.prod(axis=1, dtype=float), np.median(areas)
    sparse = np.argsort(filled, kind="stable")[:_LOOKED_AT]
    shared, slips, hollow = [], 0, 0
    for cell in sparse[(filled[sparse] < _SPARSE) | (len(areas) <= _MOST_CLASSES)]:
        box = map(slice, boxes[cell, : labels.ndim], boxes[cell, labels.ndim :])
        inside = labels[tuple(box)] == cell + 1
        largest, distant, pieces = _pieces_of(inside)
        if distant >= _LEAST_PIECE * min(typical, largest) or pieces >= _CLASS_PIECES:
            shared.append(int(numbers[cell]))
            if labels.size > _SAMPLED and inside.size > labels.size / 2:
                break  # which spares a slide many such looks
        elif distant:
            slips += 1
        elif inside.ndim == 2:
            hollow += np.count_nonzero(ndimage.binary_fill_holes(inside)) > 1.5 * areas[cell]
    if shared or slips > _SLIPS_SHARE * len(sparse):
        example = f"Label {shared[0]} marks" if shared else "Many labels mark"
        return (
            f"{example} separate objects, which count as one cell. Give each cell a number of its "
            "own: not classes, not saved with 8 bits, and not resized with interpolation."
        )
    is_tiled = len(areas) <= _MOST_CLASSES and areas.sum() == labels.size
    if is_tiled or areas.max() > max(_GIANT * typical, _GIANT_SHARE * labels.size):
        return (
            f"Label {numbers[areas.argmax()]} covers {areas.max() / labels.size:.0%} of the image. "
            "If it is the background or a region, make it 0."
        )
    if hollow > len(sparse) / 2:
        return "The labels are outlines, so only their rims are measured. Fill them."
    if typical <= _POINT_PX:
        return "The labels are points, so only those pixels are measured. Give whole cells."
    return ""


def _pieces_of(inside: np.ndarray) -> tuple[int, int, int]:
    """A label's largest piece, the largest that lies far from it, and how many are no slips."""
    pieces, _ = ndimage.label(inside, np.ones((3,) * inside.ndim))
    sizes = np.bincount(pieces[inside])[1:]
    boxes = ndimage.find_objects(pieces)
    starts, stops = np.array(
        [[(side.start, side.stop) for side in box] for box in boxes]
    ).transpose(2, 0, 1)
    main = sizes.argmax()
    gaps = np.maximum(starts - stops[main], starts[main] - stops).clip(min=0)
    is_distant = np.linalg.norm(gaps, axis=1) > _FAR * sizes[main] ** (1 / inside.ndim)
    count = np.count_nonzero(sizes >= min(_LEAST_PIECE * sizes[main], _LEAST_JUDGED_PX))
    return int(sizes[main]), int(sizes[is_distant].max(initial=0)), int(count)


def polarity_of(labels: np.ndarray, image: np.ndarray, settings: Settings) -> str:
    """Whether the labelled pixels of a grey or RGB image are darker than the rest."""
    if settings.polarity != "auto":
        return settings.polarity
    step = 1 + int(math.sqrt(labels.size / _SAMPLED))
    sample = (slice(None),) * (labels.ndim - 2) + (slice(None, None, step),) * 2
    values, inside = image[sample].astype(np.float64), labels[sample] > 0
    own, rest = (part[np.isfinite(part)] for part in (values[inside], values[~inside]))
    return "dark" if len(own) and len(rest) and own.mean() < rest.mean() else "bright"


def _ellipses(labels: Labels, boxes: np.ndarray, is_round: bool) -> np.recarray:
    table, ratings = fit_labels(labels, boxes, is_round)
    cells = np.zeros(len(table), CELL_DTYPE).view(np.recarray)
    cells.x, cells.y, cells.semi_major, cells.semi_minor, cos, sin = table.T
    cells.angle_rad = np.arctan2(sin, cos) % np.pi
    cells.similarity, cells.distance = ratings
    cells.hidden_share = hidden_shares(labels, table)
    return cells


def _ellipsoids(labels: Labels, z_ratio: float) -> np.recarray:
    """Those with the cells' second moments."""
    boxes, voxel = ndimage.find_objects(labels), np.array([1, 1, z_ratio])
    cells = np.zeros(len(boxes), SOLID_DTYPE).view(np.recarray)
    for label, (cell, box) in enumerate(zip(cells, boxes, strict=True), 1):
        places = (np.argwhere(labels[box] == label) + [side.start for side in box])[:, ::-1]
        cell.x, cell.y, cell.z = places.mean(axis=0)
        spread = np.cov((places * voxel).T, bias=True) + np.diag(voxel**2 / 12)
        variances, axes = np.linalg.eigh(spread)
        cell.semi_major, cell.semi_middle, cell.semi_minor = np.sqrt(5 * variances[::-1])
        for name, value in zip(AXIS_FIELDS, tidy_axes(axes.T[::-1].copy()).ravel(), strict=True):
            cell[name] = value
    cells.similarity = cells.distance = cells.hidden_share = np.nan
    cells.fitted = True
    return cells


def _round_ratio(boxes: np.ndarray) -> float:
    """The depth of a voxel at which the cells are about round."""
    extents = boxes[:, 3:] - boxes[:, :3]
    return float(np.median(extents[:, 1:].mean(axis=1) / extents[:, 0])) if len(boxes) else 1.0

"""The table of one field's cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from cellseg.channel_lookup import find_channel
from cellseg.columns import KEY_FIGURES
from cellseg.errors import ImageError
from cellseg.measure.intensity import saturation_level
from cellseg.measure.meter import WindowMeter, join
from cellseg.regions import Columns, Reader, find_regions, windows
from cellseg.segmentation import Segmentation
from cellseg.settings import DEFAULTS, Settings

_LEAST_STANDARD_ERRORS = 3
_IN_MICROMETRES = ("area", "perimeter", "major_axis", "minor_axis", "nearest_cell", "spot_area")


@dataclass(frozen=True)
class Measurements:
    """Figures of one field, under the names that docs/columns.md defines.

    Attributes
    ----------
    cells, spots
        Tables as column name -> array, ready for ``pandas.DataFrame``. `spots` has no columns
        unless ``spots.channel`` is set.
    image
        Figures of the field as a whole.
    """

    cells: Columns
    spots: Columns
    image: dict[str, float]


def measure_cells(
    segmentation: Segmentation,
    pixels: NDArray | Reader,
    channel_names: Sequence[str] | None = None,
    pixel_size_um: float | None = None,
    settings: Settings = DEFAULTS,
    take: Callable[[NDArray], NDArray] | None = None,
) -> Measurements:
    """Measure each cell's position, shape, neighbours and intensity in every channel.

    Parameters
    ----------
    pixels
        (channels, rows, columns) or (rows, columns). For an image too large for memory, a function
        that returns the first form for a window (row slice, column slice).
    channel_names
        The endings of the intensity columns; c0, c1, ... if not given.
    pixel_size_um
        Adds columns in micrometres.
    take
        Picks, from such pixels, the image that was segmented. Focus is judged on it, or else on
        the sum of the channels.

    Examples
    --------
    >>> cells = measure_cells(cellseg.segment(image), image, ["DAPI"]).cells
    >>> cells["area_px"], cells["corrected_mean_DAPI"]
    """
    labels = segmentation.labels
    read = pixels if callable(pixels) else _reader(np.asarray(pixels), labels.shape)
    regions = find_regions(labels, len(segmentation.ellipses))
    diameter = segmentation.diameter if np.isfinite(segmentation.diameter) else 0

    meter = WindowMeter(settings, diameter, segmentation.polarity, take)
    parts = []
    for window, members in windows(regions.boxes, labels.shape, meter.margin):
        block = read(window)
        names = _names(channel_names, len(block))
        boxes, spot_channel = regions.boxes[members - 1], _spot_channel(settings, names)
        parts.append(meter.measure(window, labels[window], block, members, boxes, spot_channel))

    order = np.argsort(np.concatenate([part.shapes["label"] for part in parts]))
    cells = join([part.shapes for part in parts], order)
    sharpness = cells.pop("sharpness")
    cells["nearest_cell_px"] = _nearest_distances(cells["x_px"], cells["y_px"])
    cells["touches_border"] = regions.touch_border(labels.shape)
    cells |= _ellipse_columns(segmentation.ellipses)

    saturated = []
    for index, name in enumerate(names):
        figures = join([part.channels[index] for part in parts], order)
        columns = _channel_columns(figures, regions.areas, block.dtype)
        cells |= {f"{statistic}_{name}": values for statistic, values in columns.items()}
        saturated.append(columns["saturated_share"] @ regions.areas / max(regions.areas.sum(), 1))

    spots = join([part.spots for part in parts])
    if spots:
        spots = _in_label_order(spots)
        cells |= _spot_totals(spots, len(order))
    image = {
        "covered_share": float(regions.areas.sum() / labels.size),
        "focus_score": _median(np.clip(sharpness, 0, 1)),
        "saturated_share": float(np.max(saturated)),
    }
    cells, spots = (_with_micrometres(table, pixel_size_um) for table in (cells, spots))
    for name, values in cells.items():
        if name.startswith(KEY_FIGURES):
            known = values[np.isfinite(values)]
            image[f"average_{name}"] = float(known.mean()) if len(known) else np.nan
    return Measurements(cells, spots, image)


def _reader(pixels: NDArray, shape: tuple[int, ...]) -> Reader:
    if pixels.shape[-2:] != shape or pixels.ndim > 3:
        raise ImageError(
            f"the pixels have shape {pixels.shape} but the labels {shape}: give (rows, columns) or "
            "(channels, rows, columns); np.moveaxis(image, -1, 0) turns an RGB image into that"
        )
    channels = pixels if pixels.ndim == 3 else pixels[None]
    return lambda window: channels[:, *window]


def _names(given: Sequence[str] | None, count: int) -> list[str]:
    if given is None:
        return [f"c{index}" for index in range(count)]
    if not len(given) == len(set(given)) == count:
        raise ImageError(f"{count} channels need {count} different names, not {list(given)}")
    return list(given)


def _spot_channel(settings: Settings, names: list[str]) -> int | None:
    wanted = settings.spots.channel
    try:
        return None if wanted is None else find_channel(names, wanted)
    except ImageError as error:
        raise ImageError(f"spots.channel: {error}") from None


def _nearest_distances(x: NDArray, y: NDArray) -> NDArray:
    if len(x) < 2:
        return np.full(len(x), np.nan)
    centres = np.column_stack([x, y])
    return KDTree(centres).query(centres, k=[2])[0].ravel()


def _ellipse_columns(ellipses: np.recarray) -> Columns:
    columns = {
        "confidence": ellipses["confidence"],
        "fitted": ellipses["fitted"],
        "ellipse_x_px": ellipses["x"],
        "ellipse_y_px": ellipses["y"],
        "ellipse_semi_major_px": ellipses["semi_major"],
        "ellipse_semi_minor_px": ellipses["semi_minor"],
        "ellipse_angle_deg": np.degrees(ellipses["angle_rad"]),
        "ellipse_similarity": ellipses["similarity"],
        "ellipse_distance_px": ellipses["distance"],
        "hidden_share": ellipses["hidden_share"],
        "blob": ellipses["blob"],
        "blob_area_px": ellipses["blob_area"],
        "clump_size": ellipses["clump_size"],
    }
    return {name: np.array(values) for name, values in columns.items()}


def _channel_columns(figures: Columns, areas: NDArray, dtype: np.dtype) -> Columns:
    columns = {name: figures[name] for name in ("mean", "median", "std", "max", "integrated")}
    # A cell deep in a sheet of cells has no background near it.
    local = figures["background"]
    background = columns["background"] = np.where(np.isnan(local), _median(local), local)
    corrected = columns["corrected_mean"] = figures["mean"] - background
    columns["corrected_integrated"] = corrected * areas
    level = saturation_level(figures["max"].max(initial=0), dtype)
    columns["saturated_share"] = figures["share_at_max"] * np.heaviside(figures["max"] - level, 1)
    if "ring_mean" in figures:
        columns["ring_mean"] = figures["ring_mean"]
        ring = columns["ring_corrected_mean"] = figures["ring_mean"] - background
        # Dividing by a ring that is only noise would give wild ratios.
        lit = ring > _LEAST_STANDARD_ERRORS * figures["ring_error"]
        columns["ring_ratio"] = corrected / np.where(lit, ring, np.nan)
    return columns


def _in_label_order(spots: Columns) -> Columns:
    spots = join([spots], np.argsort(spots["label"], kind="stable"))
    label = spots.pop("label")
    number = np.arange(1, len(label) + 1) - np.searchsorted(label, label)
    return {"label": label, "spot": number} | spots


def _spot_totals(spots: Columns, count: int) -> Columns:
    def total(weights: NDArray | None) -> NDArray:
        return np.bincount(spots["label"] - 1, weights, count)

    return {
        "spot_count": total(None),
        "spot_area_px": total(spots["area_px"]).astype(np.int64),
        "spot_corrected_integrated": total(spots["corrected_integrated"]).astype(np.float64),
    }


def _with_micrometres(table: Columns, pixel_size_um: float | None) -> Columns:
    if pixel_size_um is None:
        return table
    extended = {}
    for name, values in table.items():
        extended[name] = values
        if (stem := name.removesuffix("_px")) in _IN_MICROMETRES:
            unit, power = ("um2", 2) if stem.endswith("area") else ("um", 1)
            extended[f"{stem}_{unit}"] = values * float(pixel_size_um) ** power
    return extended


def _median(values: NDArray) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan

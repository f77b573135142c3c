"""The table of one field's cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from cellseg.columns import KEY_FIGURES
from cellseg.core.arrays import Reader
from cellseg.core.channel_lookup import by_channel, find_channel
from cellseg.core.errors import ImageError, SettingsError, require
from cellseg.core.illumination import Illumination
from cellseg.core.regions import Columns, find_regions, windows
from cellseg.measure.channels import channel_columns
from cellseg.measure.filters import touch_edge
from cellseg.measure.fits import fit_columns
from cellseg.measure.glass import Glass, find_glass
from cellseg.measure.intensity import known_median
from cellseg.measure.measurer import Measurer, join
from cellseg.measure.stains import find_stains
from cellseg.segmentation import Segmentation
from cellseg.settings import DEFAULTS, Settings
from cellseg.settings.inputs import z_ratio_of
from cellseg.valid.padding import find_padding

_LENGTHS = ("perimeter", "major_axis", "middle_axis", "minor_axis", "nearest_cell")
_BODY_LENGTHS = ("body_perimeter", "body_major_axis", "body_minor_axis")
_AREAS = (
    "area",
    "section_area",
    "surface_area",
    "spot_area",
    "body_area",
    "body_surface_area",
    "cytoplasm_area",
)
_BELOW_GLASS = 3  # tolerances


@dataclass(frozen=True)
class Measurements:
    """The measurements of one field, under the names that docs/columns.md defines.

    Attributes
    ----------
    cells, spots
        Tables as column name -> array, ready for ``pandas.DataFrame``. `spots` has no columns
        unless ``spots.channel`` is set.
    image
        Measurements of the field as a whole.

    Examples
    --------
    >>> import numpy as np
    >>> import cellseg
    >>> y, x = np.mgrid[:60, :60]
    >>> image = np.where(np.hypot(x - 30, y - 30) < 12, 900, 100)
    >>> import pandas as pd
    >>> found = cellseg.measure_cells(cellseg.segment(image), image)
    >>> pd.DataFrame(found.cells)[["label", "x_px", "y_px"]].round()
       label  x_px  y_px
    0      1  30.0  30.0
    """

    cells: Columns
    spots: Columns
    image: dict[str, float]


def measure_cells(
    segmentation: Segmentation | NDArray,
    pixels: NDArray,
    *,
    channel_names: Sequence[str] | None = None,
    pixel_size_um: float | None = None,
    z_step_um: float | None = None,
    settings: Settings = DEFAULTS,
) -> Measurements:
    """Measure each cell's position, shape, neighbours and intensity in every channel.

    Parameters
    ----------
    segmentation
        From `segment` or `assign_labels`; or any program's label array, whose numbers are kept.
    pixels
        Of the labels' shape, or with an axis of channels before that: (C, Y, X) or (C, Z, Y, X).
        Focus is judged on the sum of the channels.
    channel_names
        The endings of the intensity columns; c0, c1, ... if not given.
    pixel_size_um, z_step_um
        Add columns in micrometres; those of `settings` if not given. A volume needs both, and
        their ratio then replaces the segmentation's `z_ratio`.
    settings
        Its `intensity`, `illumination`, `stains`, `spots`, `colocalisation`, `texture` and `radial`
        say what is measured, and how. Bodies are measured if the segmentation has them.

    Returns
    -------
    Measurements
        The tables of cells and spots, and the values of the whole field.

    References
    ----------
    The shape columns follow `regionprops` of van der Walt, S. et al. (2014). scikit-image: Image
    processing in Python. PeerJ 2, e453. <https://doi.org/10.7717/peerj.453>

    Examples
    --------
    >>> import numpy as np
    >>> import cellseg
    >>> y, x = np.mgrid[:60, :60]
    >>> image = np.where(np.hypot(x - 30, y - 30) < 12, 900, 100)
    >>> found = cellseg.measure_cells(cellseg.segment(image), image, channel_names=["DAPI"])
    >>> found.cells["median_DAPI"].tolist(), found.cells["background_DAPI"].tolist()
    ([900.0], [100.0])
    """
    require(settings, Settings, "settings")
    sizes = Settings(
        pixel_size_um=settings.pixel_size_um if pixel_size_um is None else pixel_size_um,
        z_step_um=settings.z_step_um if z_step_um is None else z_step_um,
    )
    if not isinstance(segmentation, Segmentation):
        from cellseg.labels.given import as_segmentation

        own = settings.model_copy(update=sizes.model_dump(include={"pixel_size_um", "z_step_um"}))
        segmentation = as_segmentation(
            segmentation, lambda shape: _with_channel_axis(np.asarray(pixels), shape).mean(0), own
        )
    channels = _with_channel_axis(np.asarray(pixels), segmentation.labels.shape)
    names = _names(channel_names, len(channels))
    from cellseg.io.flat_fields import read_illumination

    light = read_illumination(settings, names, segmentation.labels.shape[-2:])
    return measure_field(
        segmentation, channels, names, settings, sizes.pixel_size_um, sizes.z_step_um, None, light
    )


def measure_field(
    segmentation: Segmentation,
    pixels: NDArray | Reader,
    names: Sequence[str],
    settings: Settings,
    pixel_size_um: float | None = None,
    z_step_um: float | None = None,
    take: Callable[[NDArray], NDArray] | None = None,
    illumination: Illumination | None = None,
) -> Measurements:
    """Do `measure_cells` on pixels with an axis of channels, or on a function that reads windows.

    `take` picks, from (C, Y, X) pixels, the image that was segmented; focus is judged on that.
    """
    labels, bodies = segmentation.labels, segmentation.bodies
    if settings.bodies.channel is not None and bodies is None:
        raise SettingsError("bodies.channel is set, but these cells were segmented without it.")
    read = pixels if callable(pixels) else lambda window: pixels[..., window[0], window[1]]
    regions = find_regions(labels, len(segmentation.ellipses))
    diameter = segmentation.diameter if np.isfinite(segmentation.diameter) else 0
    even = (lambda part: illumination.corrected(read(part), part)) if illumination else read
    unmasked = _Unmasked.of(segmentation, read, settings)
    backgrounds, stored = _backgrounds(segmentation, unmasked, even, names, settings), len(names)
    stains = None
    if settings.stains:
        stains = find_stains(
            even, labels.shape, names, lambda part: unmasked.marked_labels(part) >= 0, settings
        )
        names, backgrounds = [*names, *stains.weights], backgrounds + [0.0] * len(stains.weights)
    polarity = segmentation.polarity
    z_ratio = z_ratio_of(pixel_size_um, z_step_um) or segmentation.z_ratio
    measurer = Measurer(
        settings, diameter, polarity, take, names, backgrounds, illumination, z_ratio, stains
    )
    outer = regions if bodies is None else find_regions(bodies, len(regions.areas))
    measure = measurer.measure_block if labels.ndim == 3 else measurer.measure_window
    pixel_size_um = pixel_size_um if z_step_um or labels.ndim == 2 else None

    parts, wanted = [], settings.spots.channel
    spot_channel = None if wanted is None else find_channel(names, wanted, "spots.channel")
    for window, members in windows(outer.boxes, labels.shape, measurer.margin):
        block, boxes = read(window), regions.boxes[members - 1]
        marked = segmentation.marked_labels((..., *window))
        whole = None if bodies is None else (bodies[..., *window], outer.boxes[members - 1])
        parts.append(measure(window, marked, block, members, boxes, spot_channel, whole))

    order = np.argsort(np.concatenate([part.shapes["label"] for part in parts]))
    cells = join([part.shapes for part in parts], order)
    sharpness = cells.pop("sharpness")
    cells["nearest_cell_px"] = _nearest_distances(cells, z_ratio)
    cells["touches_border"] = touch_edge(segmentation, regions)
    if bodies is not None:
        cells["body_touches_border"] = touch_edge(replace(segmentation, labels=bodies), outer)
        cells[f"nucleus_{'area' if labels.ndim == 2 else 'volume'}_share"] = (
            regions.areas / outer.areas
        )
    cells |= fit_columns(segmentation)

    saturated, seen = [], {}
    for index, name in enumerate(names):
        figures = join([part.channels[index] for part in parts], order)
        columns = channel_columns(
            figures, regions.areas, block.dtype if index < stored else np.dtype(float)
        )
        cells |= {f"{statistic}_{name}": values for statistic, values in columns.items()}
        saturated.append(columns["saturated_share"] @ regions.areas / max(regions.areas.sum(), 1))
        if isinstance(glass := backgrounds[index], Glass):
            # Even cytoplasm passes for glass, until the nuclei in it turn out darker.
            is_dark = known_median(columns["corrected_mean"]) < -_BELOW_GLASS * glass.tolerance
            seen[f"glass_seen_{name}"] = glass.is_seen and not is_dark
    cells |= join([part.extras for part in parts], order)

    spots = join([part.spots for part in parts])
    if spots:
        spots = _in_label_order(spots)
        cells |= _spot_totals(spots, len(order))
    if segmentation.numbers is not None:
        for table in filter(None, (cells, spots)):
            table["label"] = segmentation.numbers[table["label"] - 1]
    cells, spots = (_with_micrometres(table, pixel_size_um, z_ratio) for table in (cells, spots))
    valid = labels.size if segmentation.valid is None else int(np.count_nonzero(segmentation.valid))
    image = {
        **(_density(len(order), valid, labels.size, pixel_size_um) if labels.ndim == 2 else {}),
        "covered_share": float(regions.areas.sum() / max(valid, 1)),
        "focus_score": known_median(np.clip(sharpness, 0, 1)),
        "saturated_share": float(np.max(saturated[:stored])),
        **seen,
        **(stains.columns() if stains else {}),
    }
    return Measurements(cells, spots, image | _averages(cells))


def _density(cells: int, valid: int, pixels: int, pixel_size_um: float | None) -> dict[str, float]:
    figures = {"valid_area_px": valid, "valid_share": valid / pixels}
    if pixel_size_um:
        area = valid * (pixel_size_um / 1000) ** 2
        figures |= {"valid_area_mm2": area, "cells_per_mm2": cells / area if area else np.nan}
    return figures


def _with_channel_axis(pixels: NDArray, shape: tuple[int, ...]) -> NDArray:
    if shape not in (pixels.shape, pixels.shape[1:]):
        raise ImageError(
            f"the pixels have shape {pixels.shape} but the labels {shape}: give that shape, or "
            "channels before it; np.moveaxis(image, -1, 0) turns an RGB image into that"
        )
    return pixels[None] if pixels.shape == shape else pixels


def _names(given: Sequence[str] | None, count: int) -> list[str]:
    if given is None:
        return [f"c{index}" for index in range(count)]
    if not len(given) == len(set(given)) == count:
        raise ImageError(f"{count} channels need {count} different names, not {list(given)}")
    return list(given)


@dataclass(frozen=True)
class _Unmasked(Segmentation):
    """The same cells, with all pixels valid that only the mask left out. Padding stays invalid."""

    read: Any = None

    @classmethod
    def of(cls, cells: Segmentation, read: Reader, settings: Settings) -> Segmentation:
        if cells.valid is None:
            return cells
        own = {each.name: getattr(cells, each.name) for each in fields(cells)}
        return cls(**own, read=read) if settings.padding == "auto" else replace(cells, valid=None)

    def marked_labels(self, part: Any = ...) -> NDArray[np.int32]:
        padding = find_padding(np.ascontiguousarray(np.moveaxis(self.read(part), 0, -1)))
        marked = super().marked_labels(part)
        return np.where(False if padding is None else padding, marked, self.labels[part])


def _backgrounds(
    cells: Segmentation,
    unmasked: Segmentation,
    read: Reader,
    names: Sequence[str],
    settings: Settings,
) -> list[float | Glass | None]:
    """As `Measurer` takes them. Glass is sought in planes of bright cells."""
    given = by_channel(settings.intensity.background, names, "intensity.background")
    numbers = {index: float(level) for index, level in given.items() if level != "local"}
    glass: Sequence[Glass | None] = [None] * len(names)
    is_sought = cells.labels.ndim == 2 and cells.polarity == "bright" and len(cells.ellipses)
    if is_sought and len(numbers) < len(names):
        glass = inside = find_glass(read, cells)
        # Only then, since what lies beyond the mask of a dish is darker than its glass.
        if unmasked is not cells and not all(each.is_seen for each in inside):
            anywhere = zip(inside, find_glass(read, unmasked), strict=True)
            # What has no noise was filled in, and never seen by a camera.
            glass = [own if own.is_seen or not other.noise else other for own, other in anywhere]
    return [numbers.get(index, own) for index, own in enumerate(glass)]


def _nearest_distances(cells: Columns, z_ratio: float) -> NDArray:
    depths = [cells["z_plane"] * z_ratio] if "z_plane" in cells else []
    centres = np.column_stack([cells["x_px"], cells["y_px"], *depths])
    if len(centres) < 2:
        return np.full(len(centres), np.nan)
    return KDTree(centres).query(centres, k=[2])[0].ravel()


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


def _with_micrometres(table: Columns, pixel_size_um: float | None, z_ratio: float) -> Columns:
    if pixel_size_um is None:
        return table
    size = float(pixel_size_um)
    metric = {f"{stem}_px": (f"{stem}_um", size) for stem in _LENGTHS + _BODY_LENGTHS}
    metric |= {f"{stem}_px": (f"{stem}_um2", size**2) for stem in _AREAS}
    for part in ("", "body_", "cytoplasm_"):
        metric[f"{part}volume_voxels"] = f"{part}volume_um3", size**3 * z_ratio
    extended = {}
    for name, values in table.items():
        extended[name] = values
        if name in metric:
            twin, factor = metric[name]
            extended[twin] = values * factor
    return extended


def _averages(cells: Columns) -> dict[str, float]:
    averages = {}
    for name, values in cells.items():
        if name.startswith(KEY_FIGURES):
            known = values[np.isfinite(values)]
            averages[f"average_{name}"] = float(known.mean()) if len(known) else np.nan
    return averages

"""What is drawn beside the cells' outlines: bodies, rings and spots, on the channels they use."""

from collections.abc import Sequence
from typing import TypeGuard

import numpy as np
from numpy.typing import NDArray

from cellseg.core.channel_lookup import find_channel
from cellseg.core.regions import Columns, for_kernel, outline_mask
from cellseg.measure.surroundings import ring_labels
from cellseg.segmentation import Segmentation
from cellseg.settings import Settings
from cellseg.settings.colors import (
    CHANNEL_COLORS,
    PALETTE,
    SPOT,
    UNCLASSIFIED,
    UNFITTED,
    class_colors,
)

_RING_OPACITY = 0.35
_LEAST_RADIUS = 2.5


def colors_of(
    cells: Segmentation, settings: Settings, classes: NDArray | None
) -> NDArray[np.uint8]:
    """One colour a cell: by class, by track, or else so that neighbours seldom share one."""
    count = len(cells.ellipses)
    if classes is not None and settings.overlays.color_by == "class":
        colors = np.full((count, 3), UNCLASSIFIED, np.uint8)
        for name, color in class_colors(settings).items():
            colors[classes == name] = color
    elif cells.tracks is not None:
        colors = np.array(PALETTE, np.uint8)[(cells.tracks["track"] - 1) % len(PALETTE)]
    else:
        colors = np.array(PALETTE, np.uint8)[np.arange(count) % len(PALETTE)]
        colors[~cells.ellipses["fitted"]] = UNFITTED
    return colors


def shown_channels(names: Sequence[str], segmented: int | None, settings: Settings) -> list[int]:
    """The segmented channel, and up to two that the settings ask about; none for a colour image."""
    asked = [settings.bodies.channel, settings.spots.channel, *settings.colocalisation.channels]
    others = [find_channel(names, each) for each in asked if _is_stored(each, settings)]
    rules = [*(rule for each in settings.classes for rule in each.when), *settings.gates.values()]
    columns = [column for rule in rules for column in rule.columns]
    others += [n for n, name in enumerate(names) if any(c.endswith(f"_{name}") for c in columns)]
    if settings.intensity.ring_width_px:
        others += range(len(names))
    return [] if segmented is None else list(dict.fromkeys([segmented, *others]))[:3]


def _is_stored(channel: int | str | None, settings: Settings) -> TypeGuard[int | str]:
    """Stains are channels only while they are measured."""
    stains = {name.casefold() for name in settings.stain_vectors}
    return channel is not None and str(channel).casefold() not in stains


def merged(planes: Sequence[NDArray[np.uint8]]) -> NDArray[np.uint8]:
    tinted = (
        plane[..., None] * np.array(color, np.float32)
        for plane, color in zip(planes, CHANNEL_COLORS, strict=False)
    )
    return np.minimum(sum(tinted) / 255, 255).astype(np.uint8)


def rings_of(labels: NDArray, settings: Settings, step: int = 1) -> NDArray | None:
    """The rings around labels that have been scaled down by `step`."""
    gap, width = settings.intensity.ring_gap_px, settings.intensity.ring_width_px
    if not width or step > width:
        return None
    return ring_labels(for_kernel(labels), round(gap / step), round(width / step))


def draw_regions(picture: NDArray, regions: NDArray, colors: NDArray, filled: bool) -> None:
    """Bodies are outlined, and rings tinted."""
    regions = for_kernel(regions)
    where = regions > 0 if filled else outline_mask(regions) > 0
    opacity = _RING_OPACITY if filled else 1
    picture[where] = (1 - opacity) * picture[where] + opacity * colors[regions[where] - 1]


def spot_circles(spots: Columns) -> NDArray:
    """Rows of x, y and a radius that leaves the spot itself in view."""
    return np.column_stack([spots["x_px"], spots["y_px"], np.sqrt(spots["area_px"] / np.pi) + 1.5])


def draw_spots(picture: NDArray, spots: Columns, step: int) -> None:
    x, y, radius = spot_circles(spots).T[..., None]
    turns = np.exp(2j * np.pi * np.arange(48) / 48)
    centres = (x + 1j * y - (step - 1) * (0.5 + 0.5j)) / step
    points = np.rint(centres + np.maximum(radius / step, _LEAST_RADIUS) * turns).ravel()
    rows, columns = points.imag.astype(int), points.real.astype(int)
    inside = (rows >= 0) & (rows < len(picture)) & (columns >= 0) & (columns < picture.shape[1])
    picture[rows[inside], columns[inside]] = SPOT

"""The groups of measurements that are off by default."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from numpy.typing import NDArray

from cellseg.core.channel_lookup import find_channel
from cellseg.core.regions import Columns, PixelSets
from cellseg.measure.extras.colocalisation import (
    Signal,
    above_background,
    background_noise,
    colocalise,
)
from cellseg.measure.extras.radial import radial_bins, radial_columns
from cellseg.measure.extras.texture import texture_columns
from cellseg.settings import Settings


class Region(NamedTuple):
    """A window's cells, their bodies or their cytoplasm."""

    labels: NDArray
    boxes: NDArray
    inside: PixelSets


def extra_columns(
    pixels: NDArray,
    names: Sequence[str],
    backgrounds: Sequence[NDArray],
    clear: PixelSets,
    cells: NDArray,
    regions: dict[str, Region],
    settings: Settings,
) -> Columns:
    def chosen(group: str) -> tuple[list[int], Region]:
        own = getattr(settings, group)
        channels = (find_channel(names, each, f"{group}.channels") for each in own.channels)
        return list(dict.fromkeys(channels)), regions.get(own.within, regions["cell"])

    def signal(channel: int, region: Region) -> NDArray:
        return above_background(pixels[channel], region.inside, backgrounds[channel])

    columns: Columns = {}
    channels, region = chosen("colocalisation")
    signals = {
        names[n]: Signal(signal(n, region), background_noise(pixels[n], clear, region.inside))
        for n in channels
    }
    for a, b in combinations(signals, 2):
        threshold, width = settings.colocalisation.threshold, pixels.shape[-1]
        found, by_chance = colocalise(signals[a], signals[b], region.inside, width, threshold)
        titles = f"pearson_{a}_{b}", f"manders_{a}_on_{b}", f"manders_{b}_on_{a}"
        columns |= dict(zip(titles, found, strict=True))
        columns |= dict(zip((f"chance_{title}" for title in titles), by_chance, strict=True))

    channels, region = chosen("texture")
    for channel in channels:
        own = texture_columns(
            pixels[channel], region.labels, region.inside, settings.texture.scale_px
        )
        columns |= {f"{stem}_{names[channel]}": values for stem, values in own.items()}

    channels, region = chosen("radial")
    if channels:
        bins = settings.radial.bins
        shells = radial_bins(region.labels, cells, region.boxes, bins)
        for channel in channels:
            own = radial_columns(signal(channel, region), shells, region.inside, bins)
            columns |= {f"{stem}_{names[channel]}": values for stem, values in own.items()}
    return columns

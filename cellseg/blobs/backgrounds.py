"""The constants that depend on what lies around the cells."""

from typing import NamedTuple

import numpy as np

from cellseg.settings.segmentation import BlobSettings


class Background(NamedTuple):
    """Lengths are in cell diameters, levels in shares of a cell's height above the background."""

    size_vote: float  # the power of its radius by which a spot's vote on the cell size counts
    width: float  # half the side of the square under which the background is taken to be level
    margin: float  # what rises less than this is background, when the background is averaged
    level: float  # where the outline runs
    dimmest: float  # the lowest outline, as a share of a typical cell's height
    peak: float  # a blob is haze unless it rises to this multiple of the threshold
    faint: bool  # whether to look for cells dimmer still; on a busy background they cannot be told
    smallest: float  # the smallest blob, as a share of a typical cell's area


BACKGROUNDS = {
    "clear": Background(
        size_vote=0.8,
        width=1.5,
        margin=0.25,
        level=0.44,
        dimmest=0.24,
        peak=1.6,
        faint=True,
        smallest=0.08,
    ),
    "tissue": Background(
        size_vote=0.8,
        width=1.2,
        margin=0.4,
        level=0.55,
        dimmest=0.3,
        peak=1.2,
        faint=False,
        smallest=0.15,
    ),
    "cytoplasm": Background(
        size_vote=-0.6,
        width=0.55,
        margin=0.55,
        level=0.55,
        dimmest=0.47,
        peak=1.6,
        faint=False,
        smallest=0.08,
    ),
}
# Levels, and the most `peak` that they can ask: no cell rises far above an outline near its top.
_HIGH_LEVEL = (0.58, 0.66), (1.6, 1.05)


def background_for(settings: BlobSettings, is_stained: bool) -> Background:
    """A stain, which shows as dark colour, tints the tissue around the nuclei too."""
    usual = "tissue" if is_stained else "clear"
    background = BACKGROUNDS[usual if settings.background == "auto" else settings.background]
    given = {name: getattr(settings, name) for name in ("level", "dimmest", "smallest")}
    background = background._replace(**{k: value for k, value in given.items() if value != "auto"})
    return background._replace(
        peak=min(background.peak, float(np.interp(background.level, *_HIGH_LEVEL)))
    )

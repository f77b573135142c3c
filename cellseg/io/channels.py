"""Channel names, and the choice of the channel to segment."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellseg.channel_lookup import find_channel
from cellseg.errors import ImageError
from cellseg.settings import Settings

if TYPE_CHECKING:
    from cellseg.io.field import Field

COLOURS = ("red", "green", "blue")

# In order of preference. Dead-cell stains (propidium, Sytox) mark only some nuclei.
_NUCLEAR = [
    re.compile(names, re.IGNORECASE)
    for names in (
        r"dapi|hoe?chst|höchst|hoescht|(?<![a-z])h?33(342|258)|h342|draq.?5|sir.?dna|to.?pro.?3",
        r"h2b|histone|nucle(i|us|ar)|nuc(blue|red|light|spot)|(?<![a-z])(nucl?|dna|nls)(?![a-z])",
        r"(?<!\d)405(?!\d)|(?<![a-z])uv(?![a-z])",
    )
]
_TRANSMITTED = re.compile(
    r"bright|trans(mi|\b)|phase|t.?pmt|(?<![a-z])(bf|dic|tl|td|dia|esid|dpc)(?![a-z])|^ph\d?$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ChannelChoice:
    """The channel that is segmented. An index of None stands for all three colours."""

    index: int | None
    name: str
    reason: str  # setting, only channel, colour, name or pixels

    def take(self, pixels: np.ndarray) -> np.ndarray:
        """From a field's pixels, the (Y, X), (Y, X, 3) or grey (Z, Y, X) image to segment."""
        if self.index is not None:
            return pixels[self.index]
        is_volume = pixels.ndim == 4
        return pixels.mean(axis=0, dtype=np.float32) if is_volume else np.moveaxis(pixels, 0, -1)


def choose_channel(field: Field, pixels: np.ndarray, settings: Settings) -> ChannelChoice:
    """Apply the `channel` setting. `pixels` are those of the field, or of a typical window."""
    names = field.channel_names
    index = channel_by_name(names, settings)
    if index is not None:
        automatic = "name" if len(names) > 1 else "only channel"
        return ChannelChoice(index, names[index], automatic if _is_auto(settings) else "setting")
    if field.is_rgb:
        return ChannelChoice(None, "rgb", "colour")
    stained = [i for i, name in enumerate(names) if not _TRANSMITTED.search(name)]
    if len(stained) == 1:
        return ChannelChoice(stained[0], names[stained[0]], "name")
    from cellseg.io.likeness import most_nuclear

    # A volume is judged by its projection, so that `z: max` takes the same channel.
    flat = pixels.max(axis=1) if field.is_volume else pixels
    index = most_nuclear(flat, stained or range(len(names)))
    return ChannelChoice(index, names[index], "pixels")


def channel_by_name(names: Sequence[str], settings: Settings) -> int | None:
    """The channel to segment, if the setting or the names settle it without any pixels."""
    if not _is_auto(settings):
        return find_channel(names, settings.channel)
    if len(names) == 1:
        return 0
    found = (i for stain in _NUCLEAR for i, name in enumerate(names) if stain.search(name))
    return next(found, None)


def unique_names(names: Sequence[str | None]) -> tuple[str, ...]:
    """Names with gaps filled as c0, c1 ... and repeats numbered."""
    unique: list[str] = []
    seen = set()
    for index, given in enumerate(names):
        name = stem = " ".join(str(given or "").replace("\0", " ").split()) or f"c{index}"
        number = 1
        while name.casefold() in seen:
            number += 1
            name = f"{stem}_{number}"
        seen.add(name.casefold())
        unique.append(name)
    return tuple(unique)


def is_unnamed(name: str) -> bool:
    """Whether `unique_names` made this name up."""
    return re.fullmatch(r"c\d+", name) is not None


def renamed_channels(names: Sequence[str], settings: Settings) -> tuple[str, ...]:
    """The names after the `channel_names` setting."""
    new = settings.channel_names
    if isinstance(new, dict):
        return unique_names([new.get(name, name) for name in names])
    if new and len(new) != len(names):
        raise ImageError(
            f"channel_names gives {len(new)} names, but the image has {len(names)} channels "
            f"({', '.join(names)}). Give one name for each."
        )
    return unique_names(new or names)


def _is_auto(settings: Settings) -> bool:
    return str(settings.channel).lower() == "auto"

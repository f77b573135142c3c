"""The choice of the channel to segment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellseg.core.channel_lookup import find_channel
from cellseg.io.channels.names import channel_by_name, is_auto, is_transmitted, stain_to_segment
from cellseg.io.channels.stains import densities, unmixing
from cellseg.io.field import Field
from cellseg.settings import Settings


@dataclass(frozen=True)
class ChannelChoice:
    """The channel that is segmented. An index of None stands for all three colours."""

    index: int | None
    name: str
    reason: str  # setting, only channel, colour, name or pixels
    stain: Sequence[float] | None = None  # the colours' weights, if it is one of `stains`

    def take(self, pixels: np.ndarray) -> np.ndarray:
        """From a field's pixels, the (Y, X), (Y, X, 3) or grey (Z, Y, X) image to segment."""
        if self.index is not None:
            return pixels[self.index]
        is_volume = pixels.ndim == 4
        if self.stain and not is_volume:
            # Another white would only add a constant.
            return densities(pixels, [self.stain], 255 if pixels.dtype == np.uint8 else 1)[0]
        return pixels.mean(axis=0, dtype=np.float32) if is_volume else np.moveaxis(pixels, 0, -1)


def choose_channel(field: Field, pixels: np.ndarray, settings: Settings) -> ChannelChoice:
    """Apply the `channel` setting. `pixels` are those of the field, or of a typical window."""
    names = field.channel_names
    if (stain := stain_to_segment(settings)) and len(names) == 3:
        return ChannelChoice(None, stain, "setting", unmixing(settings.stain_vectors)[stain])
    index = channel_by_name(field.described_channels, names, settings)
    if index is not None:
        automatic = "name" if len(names) > 1 else "only channel"
        return ChannelChoice(index, names[index], automatic if is_auto(settings) else "setting")
    if field.is_rgb:
        return ChannelChoice(None, "rgb", "colour")
    stained = [i for i, name in enumerate(field.described_channels) if not is_transmitted(name)]
    if settings.bodies.channel is not None:
        whole = find_channel(names, settings.bodies.channel, "bodies.channel")
        stained = [index for index in stained if index != whole]
    if len(stained) == 1:
        return ChannelChoice(stained[0], names[stained[0]], "name")
    from cellseg.io.channels.nuclear_score import most_nuclear

    # A volume is judged by its projection, so that `z: max` takes the same channel.
    flat = pixels.max(axis=1) if field.is_volume else pixels
    index = most_nuclear(flat, stained or range(len(names)))
    return ChannelChoice(index, names[index], "pixels")

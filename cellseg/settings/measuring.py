"""Settings of whole cells, of what is measured, and of aligning the channels for it."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cellseg.settings.base import Group, setting

Channel = int | str
Level = Literal["local"] | float
Within = Literal["cell", "body"]
# A channel as the key of a mapping, which in JSON must be text.
Key = Annotated[str, BeforeValidator(str)]
Shading = Annotated[tuple[float, ...], Field(min_length=6, max_length=6)]

_WITHIN = "Where to look: in the cell as segmented, or in its body (see bodies.channel)."


def _channels(purpose: str) -> Any:
    return setting((), f"Channels (index or name) {purpose}; none by default.")


class Bodies(Group):
    channel: Channel | None = setting(
        None, "Channel (index or name) that shows whole cells; null finds none."
    )
    stain: Literal["auto", "cytoplasm", "cortex", "membrane"] = setting(
        "auto",
        "What it shows: cytoplasm that dims towards a cell's edge, cytoplasm with a bright cortex, "
        "or only membranes.",
    )


class Intensity(Group):
    background: Level | tuple[Level, ...] | dict[Key, Level] = setting(
        "local",
        "Level taken off for corrected intensities: local (the bare glass near each cell), a "
        "number, or one of these for each channel, as [100, local] or {GFP: 100}.",
    )
    ring_width_px: int = setting(
        0, "Width of a ring measured around each cell; 0 measures none.", ge=0, le=100
    )
    ring_gap_px: int = setting(2, "Gap between a cell and its ring.", ge=0, le=100)


class Illumination(Group):
    flat: str | dict[Key, str] | None = setting(
        None, "An image of an evenly lit field, or one for each channel, as {GFP: flat.tif}."
    )
    dark: float | str | dict[Key, float | str] | None = setting(
        None, "What the camera records in the dark: a number or an image, or one for each channel."
    )
    shading: Literal["run"] | dict[Key, Shading] | None = setting(
        None, "Without a flat field: run estimates the shading from a sample of the run's cells."
    )

    @model_validator(mode="after")
    def _have_one_source(self) -> Self:
        if self.flat and self.shading:
            raise ValueError("give flat or shading, not both")
        return self

    @property
    def paths(self) -> list[str]:
        values = [
            each
            for value in (self.flat, self.dark)
            for each in (value.values() if isinstance(value, dict) else [value])
        ]
        return [value for value in values if isinstance(value, str)]


class Spots(Group):
    channel: Channel | None = setting(
        None, "Channel (index or name) in which to find spots; null finds none."
    )
    diameter_px: float = setting(4.0, "Width of a spot at half its height.", ge=1.5, le=50)
    min_snr: float = setting(2.0, "Least height of a spot, in units of the pixel noise.", gt=0)
    min_prominence: float = setting(
        2.5, "Least height of a spot, in units of its cell's own unevenness.", ge=0
    )
    within: Within = setting("cell", _WITHIN)


class Colocalisation(Group):
    channels: tuple[Channel, ...] = _channels("of which each pair is compared")
    threshold: Literal["noise", "costes"] | Annotated[float, Field(ge=0, lt=1)] = setting(
        "noise",
        "For Manders' shares, where a channel is present: clear of the background's noise, above "
        "Costes' threshold, or above this share of its highest value in the cell.",
    )
    within: Literal[Within, "cytoplasm"] = setting(
        "cell",
        "Where to look: in the cell as segmented, in its body, or in the cytoplasm between the two "
        "(see bodies.channel).",
    )

    @model_validator(mode="after")
    def _have_a_pair(self) -> Self:
        if len(set(self.channels)) == 1:
            raise ValueError("give at least two channels, as [GFP, RFP]")
        return self


class Texture(Group):
    channels: tuple[Channel, ...] = _channels("whose texture is measured")
    scale_px: int = setting(3, "Distance between the pixels that are compared.", ge=1, le=100)
    within: Within = setting("cell", _WITHIN)


class Radial(Group):
    channels: tuple[Channel, ...] = _channels("whose spread from middle to edge is measured")
    bins: int = setting(4, "Number of shells.", ge=2, le=20)
    within: Within = setting("cell", _WITHIN)


class Alignment(Group):
    max_shift_px: float = setting(25.0, "The largest shift to look for, along x and y.", ge=0)
    max_angle_deg: float = setting(12.0, "The largest rotation; 0 only shifts.", ge=0, le=180)


class AligningSettings(Group):
    align: bool = setting(
        False,
        "Turn and shift the other channels onto the segmented one to measure them.",
        "labels",
    )
    alignment: Alignment = setting(Alignment(), "How far `align` looks.", "labels")

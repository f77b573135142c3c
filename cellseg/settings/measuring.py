"""Settings of whole cells, of what is measured, and of aligning the channels for it."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from cellseg.settings.base import Group, setting

Channel = int | str
Level = Literal["local"] | float
Within = Literal["cell", "body"]
# A channel as the key of a mapping, which in JSON must be text.
Key = Annotated[str, BeforeValidator(str)]
Shading = Annotated[tuple[float, ...], Field(min_length=6, max_length=6)]

Vector = Annotated[tuple[float, ...], Field(min_length=3, max_length=3)]  # red, green and blue
StainsSetting = (
    Literal["h-dab", "h-e"]
    | Annotated[tuple[Vector, ...], Field(min_length=3, max_length=3)]
    | Annotated[
        dict[Annotated[Key, Field(min_length=1)], Vector], Field(min_length=2, max_length=3)
    ]
)

# Optical densities, from Ruifrok and Johnston (2001).
STAINS = {
    "haematoxylin": (0.65, 0.70, 0.29),
    "eosin": (0.07, 0.99, 0.11),
    "dab": (0.27, 0.57, 0.78),
}
_SAME_STAIN, _INSEPARABLE = 0.95, 0.01  # a cosine, and the volume between three unit vectors

_WITHIN = "Where to look: in the cell as segmented, or in its body (see bodies.channel)."


def _channels(purpose: str) -> Any:
    return setting((), f"Channels (index or name) {purpose}; none by default.")


def stain_vectors(stains: StainsSetting | None) -> dict[str, tuple[float, ...]]:
    """Each stain's vector by its name. A third that is no known stain has none, and is the rest."""
    if stains is None or isinstance(stains, dict):
        return dict(stains or {})
    if isinstance(stains, str):
        return {n: STAINS[n] for n in ("haematoxylin", "dab" if stains == "h-dab" else "eosin")}
    first, second, third = stains
    other, name = sorted(("dab", "eosin"), key=lambda name: _cosine(second, STAINS[name]))
    last = other if _cosine(third, STAINS[other]) > _SAME_STAIN else ""
    return {"haematoxylin": first, name: second} | ({last: third} if any(third) else {})


def check_separable(vectors: list[tuple[float, ...]]) -> None:
    a, b, *rest = (tuple(x / (math.hypot(*each) or 1) for x in each) for each in vectors)
    normal = [a[n - 2] * b[n - 1] - a[n - 1] * b[n - 2] for n in range(3)]
    if math.hypot(*normal) * abs(_cosine(normal, rest[0]) if rest else 1) < _INSEPARABLE:
        raise ValueError("these vectors are too alike to tell the stains apart")


def _cosine(one: Sequence[float], other: Sequence[float]) -> float:
    lengths = math.hypot(*one) * math.hypot(*other)
    return sum(a * b for a, b in zip(one, other, strict=True)) / (lengths or 1)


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

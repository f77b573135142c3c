"""Settings of the stages that turn pixels into cells."""

from typing import Annotated, Literal

from pydantic import Field

from cellseg.settings.base import Group, setting


class SegmentingSettings(Group):
    diameter: Literal["auto"] | Annotated[float, Field(ge=3, le=2000)] = setting(
        "auto", "Typical cell diameter in pixels, or auto to estimate it from each image.", "blobs"
    )
    polarity: Literal["auto", "bright", "dark"] = setting(
        "auto", "Whether cells are brighter or darker than their ground.", "blobs"
    )
    fitter: Literal["bmpga", "rht"] = setting("bmpga", "The search that fits ellipses.", "ellipses")
    seed: int = setting(0, "Seed of the random search.", "ellipses", ge=0, lt=2**63)

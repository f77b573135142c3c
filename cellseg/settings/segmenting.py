"""Settings of the stages that turn pixels into cells."""

from typing import Annotated, Literal

from pydantic import Field

from cellseg.settings.base import Group, setting


class BlobSettings(Group):
    method: Literal["local", "thesis"] = setting(
        "local", "local adapts to each cell; thesis is the two-step threshold of Yao (2008)."
    )
    level: float = setting(
        0.42,
        "Where the outline runs, between the ground (0) and the cell's brightness (1). "
        "Lower draws cells larger.",
        gt=0,
        lt=1,
    )
    dimmest: float = setting(
        0.2, "The dimmest cell to keep, as a share of a typical cell's brightness.", ge=0, le=1
    )
    smallest: float = setting(
        0.03, "The smallest blob to keep, as a share of a typical cell's area.", ge=0, le=1
    )
    thesis_a: float = setting(1.0, "Factor of the thesis method's global threshold.", gt=0)
    thesis_b: float = setting(0.38, "Factor of the thesis method's threshold per box.", gt=0)


class EllipseSettings(Group):
    effort: float = setting(1.0, "Scales the time that the search may take.", gt=0, le=1000)
    cell_cost: float = setting(
        1.0, "Scales the evidence needed for one more cell. Higher splits less.", gt=0, le=100
    )
    evidence: tuple[Literal["seams", "steps", "colour"], ...] = setting(
        ("seams", "steps", "colour"),
        "What parts touching cells, besides their outline: dark seams, steps in brightness, "
        "and changes of colour.",
    )


class SegmentingSettings(Group):
    diameter: Literal["auto"] | Annotated[float, Field(ge=3, le=2000)] = setting(
        "auto", "Typical cell diameter in pixels, or auto to estimate it from each image.", "blobs"
    )
    polarity: Literal["auto", "bright", "dark"] = setting(
        "auto", "Whether cells are brighter or darker than their ground.", "blobs"
    )
    fitter: Literal["bmpga", "rht"] = setting("bmpga", "The search that fits ellipses.", "ellipses")
    seed: int = setting(0, "Seed of the random search.", "ellipses", ge=0, lt=2**63)
    blobs: BlobSettings = setting(BlobSettings(), "Telling cells from their ground.", "blobs")
    ellipses: EllipseSettings = setting(EllipseSettings(), "Splitting clumps.", "ellipses")

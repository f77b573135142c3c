"""Settings of the stages that turn pixels into cells."""

from typing import Annotated, Literal

from pydantic import Field

from cellseg.settings.base import Group, setting
from cellseg.settings.tuning import Background, Tuning

Fitter = Literal["bmpga", "rht", "sga", "cab", "mcs", "lorre"]
_Share = Literal["auto"] | Annotated[float, Field(ge=0, le=1)]


class BlobSettings(Group):
    method: Literal["local", "thesis"] = setting(
        "local", "local adapts to each cell; thesis is the two-step threshold of Yao (2008)."
    )
    hypotheses: Literal["auto"] | Annotated[int, Field(ge=1)] = setting(
        "auto",
        "The most ways of reading an image to try. auto tries more where the first leaves doubt; "
        "1 is the fast mode.",
    )
    network: bool = setting(
        True,
        "Whether a small network helps to part the blobs. false leaves the papers' chain alone: "
        "thresholds, contours and ellipses.",
    )
    background: Background = setting(
        "auto",
        "What lies around the cells. auto takes tissue for stained colour images, else clear; "
        "cytoplasm finds the nuclei inside cell bodies that show as well.",
    )
    level: _Share = setting(
        "auto",
        "Where the outline runs, between the background (0) and the cell's brightness (1). "
        "Lower draws cells larger. auto is about 0.45 on a clear background.",
    )
    dimmest: _Share = setting(
        "auto",
        "The faintest outline, as a share of a typical cell's brightness. "
        "Lower keeps dimmer cells. auto is about 0.25 on a clear background.",
    )
    smallest: _Share = setting(
        "auto",
        "The smallest blob, as a share of a typical cell's area. auto is about 0.08.",
    )
    accept: float = setting(
        0.4,
        "A candidate counts as a cell if the judge gives it this probability. Lower keeps objects "
        "that look less like cells; 0 keeps all, such as spots and colonies.",
        ge=0,
        le=1,
    )
    evidence: tuple[Literal["seams", "colour"], ...] = setting(
        ("seams", "colour"),
        "What parts a threshold's touching cells, besides their outline: dark seams and changes of "
        "colour.",
    )
    thesis_a: float = setting(1.0, "Factor of the thesis method's global threshold.", gt=0)
    thesis_b: float = setting(0.38, "Factor of the thesis method's threshold per box.", gt=0)

    @property
    def ground(self) -> str:
        """The earlier name of `background`."""
        return self.background


class EllipseSettings(Group):
    effort: float = setting(1.0, "Scales the time that the search may take.", gt=0, le=1000)
    cell_cost: float = setting(
        1.0,
        "Scales the evidence needed for one more cell in a blob. Higher splits less. What the "
        "network has parted stays parted, unless blobs.network is false.",
        gt=0,
        le=100,
    )


class SegmentingSettings(Group):
    diameter: Literal["auto", "run"] | Annotated[float, Field(ge=3, le=2000)] = setting(
        "auto",
        "Typical cell diameter in pixels; auto estimates it from each image, and run once for all "
        "images, from a sample of them.",
        "blobs",
    )
    mask: str | None = setting(
        None,
        "An image, or a folder of them named after the images. Only its non-zero pixels count.",
        "blobs",
        min_length=1,
        coerce_numbers_to_str=True,
    )
    labels_from: str | None = setting(
        None,
        "A folder of label images, named after the images, to measure in place of cellseg's own.",
        "blobs",
        min_length=1,
        coerce_numbers_to_str=True,
    )
    padding: Literal["auto", "none"] = setting(
        "auto",
        "auto leaves out constant margins and gaps, as after rotating or stitching; none takes "
        "them for real pixels.",
        "blobs",
    )
    polarity: Literal["auto", "bright", "dark"] = setting(
        "auto", "Whether cells are brighter or darker than their background.", "blobs"
    )
    fitter: Fitter = setting("bmpga", "The search that fits ellipses.", "ellipses")
    shape: Literal["ellipse", "circle", "cylinder"] = setting(
        "ellipse",
        "What is fitted. circle suits beads, droplets and round cells. With z: volume, these are "
        "ellipsoids and spheres, and cylinder suits rod-shaped cells.",
        "ellipses",
    )
    seed: int = setting(0, "Seed of the random search.", "ellipses", ge=0, lt=2**63)
    blobs: BlobSettings = setting(BlobSettings(), "Telling cells from their background.", "blobs")
    ellipses: EllipseSettings = setting(EllipseSettings(), "Splitting clumps.", "ellipses")
    tuning: Tuning = setting(Tuning(), "What `cellseg tune` has learnt from your labels.", "blobs")

    @property
    def given_diameter(self) -> float | None:
        """For one image by itself, run is the same as auto."""
        return None if isinstance(self.diameter, str) else self.diameter

"""The ways in which the blob stage can read an image.

A hypothesis is a view and a variant. The view says in which plane cells are bright, and how large
and bright they are. The variant says how that plane is thresholded. The learned view needs
neither a colour nor a filter, so the lists of those mostly serve `cellseg tune`.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

from cellseg.settings import Settings
from cellseg.settings.segmentation import BlobSettings
from cellseg.settings.tuning import Colour, Filter

Polarity = Literal["usual", "bright", "dark"]

_LEAST_DIAMETER = 3.0


@dataclass(frozen=True)
class View:
    """The "usual" polarity is the one that wins the vote in the view's colour."""

    name: str
    colour: Colour = "usual"
    polarity: Polarity = "usual"
    filter: Filter = "none"
    background: str = "auto"
    smoothing: float = 0  # in cell diameters


@dataclass(frozen=True)
class Variant:
    """`size` and `brightness` multiply the view's, and `cell_cost` the setting."""

    name: str = ""
    size: float = 1
    brightness: float = 1
    level: float | Literal["auto"] = "auto"
    background: str = "auto"
    smoothing: float = 0
    cell_cost: float = 1

    def diameter(self, of_view: float) -> float:
        return max(of_view * self.size, _LEAST_DIAMETER)

    def of_view(self, view: View) -> "Variant":
        """With the view's own background and smoothing."""
        background = view.background if self.background == "auto" else self.background
        return replace(
            self, background=background, smoothing=math.hypot(view.smoothing, self.smoothing)
        )

    def changed(self, settings: BlobSettings) -> BlobSettings:
        changes = {"level": self.level, "background": self.background}
        return settings.model_copy(update={k: v for k, v in changes.items() if v != "auto"})


USUAL, PLAIN = View("usual"), Variant()
HAEMATOXYLIN = View("haematoxylin", "haematoxylin", "dark", background="cytoplasm", smoothing=0.08)
COLOURS = (
    HAEMATOXYLIN,
    View("blue", "blue"),
    View("red", "red"),
    View("green", "green"),
)
RIMS = (
    View("inside bright rims", polarity="dark", filter="basins"),
    View("inside dark rims", polarity="bright", filter="basins"),
)
VIEWS = (
    View("without specks", filter="opened"),
    View("compressed", filter="compressed"),
    View("inside cytoplasm", background="cytoplasm"),
    View("finer", filter="detail"),
    *RIMS,
    View("bright rims filled", polarity="bright", filter="filled"),
    View("dark rims filled", polarity="dark", filter="filled"),
)
# In order of how often they help, for `blobs.hypotheses` to cut short.
VARIANTS = (
    Variant("dim", brightness=0.3, background="tissue", cell_cost=0.3),
    Variant("small", size=0.6, brightness=0.7, level=0.58),
    Variant("large", size=1.7, brightness=0.35, level=0.38),
    Variant("smooth", brightness=0.5, smoothing=0.1, level=0.5),
)


def allowed_variants(settings: Settings, variants: tuple[Variant, ...] = VARIANTS) -> list[Variant]:
    """The variants, without their changes to anything that the settings give."""
    blobs = settings.blobs
    given = {
        "size": settings.given_diameter or "auto",
        "brightness": blobs.dimmest,
        "level": blobs.level,
        "background": blobs.background,
    }
    fixed = {name: getattr(PLAIN, name) for name, value in given.items() if value != "auto"}
    bound = [replace(variant, **fixed) for variant in variants]
    return [variant for variant in bound if replace(variant, name="") != PLAIN]

"""Settings of what is measured, classified, drawn and exported."""

from typing import Annotated, Any, Literal, Self

from PIL import ImageColor
from pydantic import Field, PositiveFloat, field_validator, model_validator

from cellseg.settings.base import Group, setting
from cellseg.settings.measuring import (
    Bodies,
    Colocalisation,
    Illumination,
    Intensity,
    Radial,
    Spots,
    StainsSetting,
    Texture,
    check_separable,
    stain_vectors,
)

Flag = Literal[
    "doubtful", "empty", "out_of_focus", "saturated", "no_background", "unusual_diameter",
    "unusual_channel", "unclassed",
]  # fmt: skip
# A dose of 0 reaches us as a number.
_Value = Annotated[str, Field(coerce_numbers_to_str=True)]
ConditionName = _Value | Annotated[dict[_Value, _Value], Field(min_length=1)]
MARKER_PREFIX = "positive_for_"  # of a marker's column
_FROM_CLASSES = (MARKER_PREFIX, "neighbors_", "nearest_um_", "class_score")


class Filters(Group):
    min_area_px: int = setting(
        0, "Drop cells with fewer pixels than this; in a volume, in their widest plane.", ge=0
    )
    max_area_px: int | None = setting(
        None, "Drop cells with more pixels than this; in a volume, in their widest plane.", ge=1
    )
    min_confidence: float = setting(0.0, "Drop cells with a lower confidence (0 to 1).", ge=0, le=1)
    drop_border: bool = setting(
        False,
        "Drop cells that touch the edge of the image, or whose body does, or that touch a volume's "
        "first or last plane.",
    )

    @model_validator(mode="after")
    def _leave_room(self) -> Self:
        if self.max_area_px is not None and self.max_area_px < self.min_area_px:
            raise ValueError("max_area_px is below min_area_px, which would drop every cell")
        return self


class Condition(Group):
    column: str = setting(..., "A numeric column of cells.csv.")
    divided_by: str | None = setting(None, "A second column, to test the ratio of the two.")
    above: Literal["auto"] | float | None = setting(None, "The value must exceed this cut.")
    below: Literal["auto"] | float | None = setting(None, "The value must not exceed this cut.")

    @model_validator(mode="after")
    def _have_a_cut(self) -> Self:
        if any(name.startswith(_FROM_CLASSES) for name in self.columns):
            raise ValueError(
                "that column comes after the classes, so no rule can test it. For a marker, list "
                "it under the class's `positive` or `negative`"
            )
        if self.above is None and self.below is None:
            raise ValueError("give `above` or `below`: a number, or auto")
        if self.above == self.below == "auto":
            raise ValueError("only one of `above` and `below` can be auto")
        above, below = self.above, self.below
        if isinstance(above, float) and isinstance(below, float) and above >= below:
            raise ValueError("`above` must be less than `below`, or no cell can match")
        return self

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,) if self.divided_by is None else (self.column, self.divided_by)

    @property
    def quantity(self) -> str:
        """Name what is tested."""
        return " / ".join(self.columns)


class CellClass(Group):
    name: str = setting(..., "Name in the `class` column.", min_length=1)
    color: str | None = setting(None, "Colour in overlays: a name such as orange, or #rrggbb.")
    when: tuple[Condition, ...] = setting((), "Conditions that must all hold; none takes the rest.")
    positive: tuple[_Value, ...] = setting((), "Markers that the cell must have.")
    negative: tuple[_Value, ...] = setting((), "Markers that it must lack.")
    score: float | None = setting(
        None, "Its cells' `class_score`, such as 0 to 300 for an H-score."
    )

    @field_validator("positive", "negative", mode="before")
    @classmethod
    def _allow_one(cls, markers: Any) -> Any:
        return [markers] if isinstance(markers, str | int) else markers

    @field_validator("color")
    @classmethod
    def _be_a_colour(cls, color: str | None) -> str | None:
        try:
            ImageColor.getrgb(color or "black")
        except ValueError:
            raise ValueError("give a colour name such as orange, or '#rrggbb' in quotes") from None
        return color


class Samples(Group):
    sheet: str | None = setting(
        None, "CSV or TSV file that gives each image or well its conditions."
    )
    group_by: tuple[str, ...] = setting(
        (), "Sheet columns or pattern groups that summary.csv is split by; empty takes the sheet's."
    )
    encoding: str | None = setting(
        None, "Encoding of a sheet that is not Unicode, such as shift_jis; null takes cp1252."
    )
    replicate: str | None = setting(
        None,
        "The column whose values are the independent repeats, such as day or animal; null takes "
        "the well if there is one, else each image.",
    )
    control: ConditionName | None = setting(
        None,
        "The condition that the others are compared with, by its value in the sheet: DMSO, or "
        "{drug: none, dose: 0}. Gives comparisons.csv.",
    )
    positive_control: ConditionName | None = setting(
        None, "The condition that gets a Z' against the control; null takes one called so."
    )
    dose: str | None = setting(
        None, "The column of doses, for dose curves; null takes one named dose or concentration."
    )
    exclude_flags: tuple[Flag, ...] = setting(
        (), "Images with one of these flags stay in cells.csv, and are left out of replicates."
    )

    @property
    def has_conditions(self) -> bool:
        return bool(self.sheet or self.group_by)

    @model_validator(mode="after")
    def _have_conditions(self) -> Self:
        for name in ("replicate", "control", "positive_control", "dose", "exclude_flags"):
            if getattr(self, name) not in (None, ()) and not self.has_conditions:
                raise ValueError(f"{name} needs conditions. Set samples.sheet or samples.group_by")
        if self.positive_control is not None and self.control is None:
            raise ValueError("positive_control needs a negative one. Set samples.control")
        return self


class Neighbors(Group):
    radius_um: float | None = setting(
        None, "Cells whose centres are within this distance are neighbours; null counts none.", gt=0
    )


class Quality(Group):
    min_focus: float = setting(
        0.75, "Flag an image whose focus_score is under this share of the run's median.", ge=0, le=1
    )
    max_saturated_share: float = setting(
        0.01, "Flag an image in which more of the cells' pixels are saturated.", ge=0, le=1
    )
    max_diameter_ratio: float = setting(
        1.5, "Flag an image whose diameter is this many times off the run's median.", gt=1
    )


class Overlays(Group):
    enabled: bool = setting(True, "Write an overlay of each image.")
    format: Literal["jpg", "png"] = setting("jpg", "jpg is small and quick, png is exact.")
    ellipses: bool = setting(True, "Draw the ellipses as well as the outlines.")
    color_by: Literal["class", "cell"] = setting(
        "class", "Colour outlines by class (where classes are set), or each cell differently."
    )
    max_side_px: int = setting(4096, "Larger images are scaled down to this.", ge=64, le=16384)


class Exports(Group):
    imagej: bool = setting(False, "Write a zip of ImageJ ROIs for each image.")
    qupath: bool = setting(False, "Write a GeoJSON file for QuPath for each image.")
    parquet: bool = setting(False, "Write each table as Parquet too (needs the parquet extra).")
    ctc: bool = setting(False, "Write the tracks in the Cell Tracking Challenge's layout.")
    anndata: bool = setting(False, "Write cells.h5ad (needs the anndata extra).")


class Report(Group):
    enabled: bool = setting(True, "Write report.html.")
    viewer: bool = setting(
        True, "Write the file per image that lets the report show single cells.", "overlays"
    )


class AnalysisSettings(Group):
    filters: Filters = setting(Filters(), "Cells to drop from labels, tables and counts.", "labels")
    bodies: Bodies = setting(Bodies(), "Whole cells, grown from the nuclei.", "labels")
    illumination: Illumination = setting(
        Illumination(), "Corrects measured intensities for uneven light.", "measure"
    )
    intensity: Intensity = setting(Intensity(), "How intensities are measured.", "measure")
    stains: StainsSetting | None = setting(
        None,
        "Measure a colour image's stains as channels: h-dab, h-e, or three vectors of optical "
        "density, as [red, green, blue], with haematoxylin first.",
        "measure",
    )
    stain_white: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = setting(
        None, "Red, green and blue of bare glass; null takes each image's palest parts.", "measure"
    )
    regions: str | None = setting(
        None,
        "QuPath GeoJSON, ImageJ ROIs or a label image, or a folder of them named after the images. "
        "Gives each cell a region, and regions.csv.",
        "measure",
        min_length=1,
        coerce_numbers_to_str=True,
    )
    spots: Spots = setting(Spots(), "Bright spots (inclusions, foci) inside cells.", "measure")
    colocalisation: Colocalisation = setting(
        Colocalisation(), "Pearson's and Manders' coefficients for each cell.", "measure"
    )
    texture: Texture = setting(Texture(), "Haralick's features for each cell.", "measure")
    radial: Radial = setting(Radial(), "Intensity in shells from middle to edge.", "measure")
    markers: dict[_Value, Literal["auto"] | float | Condition] = setting(
        {},
        "A gate for each marker, as {CD3: auto, CD8: 120}: on the corrected mean of the channel of "
        "that name, or a rule like those of classes.",
        "tables",
    )
    neighbors: Neighbors = setting(Neighbors(), "The classes around each cell.", "tables")
    classes: tuple[CellClass, ...] = setting(
        (), "Named rules; a cell takes the first that it meets. See docs/analysis.md.", "tables"
    )
    samples: Samples = setting(Samples(), "Conditions, replicates and controls.", "tables")
    quality: Quality = setting(Quality(), "When an image is flagged.", "tables")
    overlays: Overlays = setting(Overlays(), "Pictures of the result.", "overlays")
    exports: Exports = setting(Exports(), "Files for other tools.", "exports")
    report: Report = setting(Report(), "The page that sums up a run.", "report")

    @property
    def stain_vectors(self) -> dict[str, tuple[float, ...]]:
        return stain_vectors(self.stains)

    @property
    def gates(self) -> dict[str, Condition]:
        """The rule of each marker."""
        return {
            name: gate
            if isinstance(gate, Condition)
            else Condition(column=f"corrected_mean_{name}", divided_by=None, above=gate, below=None)
            for name, gate in self.markers.items()
        }

    @field_validator("stains")
    @classmethod
    def _be_separable(cls, stains: StainsSetting | None) -> StainsSetting | None:
        if vectors := stain_vectors(stains):
            check_separable(list(vectors.values()))
        if vectors.keys() & {"red", "green", "blue"}:
            raise ValueError("a stain cannot have the name of a colour, which is a channel too")
        return stains

    @model_validator(mode="after")
    def _know_the_markers(self) -> Self:
        for each in self.classes:
            for name in (*each.positive, *each.negative):
                if name not in self.markers:
                    raise ValueError(
                        f"class {each.name!r} names the marker {name!r}. Give that a gate, as in "
                        f"markers: {{{name}: auto}}"
                    )
            if each.name.startswith(MARKER_PREFIX):
                raise ValueError(f"markers' names begin with {MARKER_PREFIX}. Rename {each.name}")
        if len({each.score is None for each in self.classes}) > 1:
            raise ValueError("give every class a score, or none")
        return self

    @model_validator(mode="after")
    def _have_bodies_to_look_in(self) -> Self:
        for name in ("spots", "colocalisation", "texture", "radial"):
            if (part := getattr(self, name).within) != "cell" and self.bodies.channel is None:
                raise ValueError(f"{name}.within: {part} needs bodies. Set bodies.channel")
        return self

    @field_validator("classes")
    @classmethod
    def _be_reachable(cls, classes: tuple[CellClass, ...]) -> tuple[CellClass, ...]:
        names = [cell_class.name for cell_class in classes]
        if len(set(names)) < len(names):
            raise ValueError("two classes have the same name")
        for cell_class in classes[:-1]:
            if not (cell_class.when or cell_class.positive or cell_class.negative):
                raise ValueError(f"class {cell_class.name!r} has no `when`, so it must come last")
        return classes

"""The definition of every output column, from columns.toml. Run it to print docs/columns.md."""

import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cellseg.settings.analysis import MARKER_PREFIX
from cellseg.settings.measuring import STAINS

# Beginnings of the cells' columns that are averaged per image and condition, and charted.
KEY_FIGURES = (
    "area_", "volume_", "corrected_mean_", "ring_ratio_", "spot_count", "body_area_",
    "body_volume_",    "cytoplasm_corrected_mean_", "nucleus_cytoplasm_ratio_",
    "pearson_", "manders_", "chance_", "class_score",
)  # fmt: skip

# A user's column may be named like a column of any other table, such as `replicate` or `control`.
_RESERVING = ("cells", "images", "spots", "tracks", "summary")
_TRACKS = "Needs `tracks.enabled`."
_AXIS_UNITS = {"raw": "a.u."}
_INTRODUCTION = """\
# Columns

| Table | One row for each | Written |
|---|---|---|
| cells.csv | cell | always |
| images.csv | field, empty and failed ones included | always |
| spots.csv | spot | with `spots.channel` |
| tracks.csv | track | with `tracks.enabled` |
| regions.csv | region of a field | with `regions` |
| neighbors.csv | pair of classes in a field | with `neighbors.radius_um` |
| summary.csv | condition | with `samples.sheet` or `samples.group_by` |
| replicates.csv | replicate of a condition | with summary.csv |
| comparisons.csv | condition and figure | with `samples.control` |
| dose_curves.csv | series of doses and figure | with a column of doses |

- x is the column, y the row, and (0, 0) the centre of the first pixel.
- A volume (`z: volume`) has the columns marked "Volumes only", and lacks those marked "Planes
  only". Its z is the plane, from 0. Its lengths and angles are in real proportions, with the
  width of a pixel as the unit px.
- Shape columns follow scikit-image's `regionprops`.
- "raw" is the file's own pixel value, never rescaled unless you set `illumination`. For a channel
  of `stains` it is an optical density, whose background is 0.
- With `bodies.channel`, columns without `body_` or `cytoplasm_` in front are those of the nucleus.
- Micrometre columns appear where the pixel size is known, and for a volume the z step too.
- A value that is unknown is empty.
- `{channel}` stands for each channel's name, those of `stains` included, and `{class}` for each
  class's. The counts and shares also come for each marker, as in `share_positive_for_CD3`.
- Named groups of `pattern` and the columns of the sample sheet are added as text. One that is named
  like a column below gets the prefix `sample_`. regions.csv and neighbors.csv begin with `image`
  and `field`.
- Text that begins with `=`, `+`, `-` or `@` gets an apostrophe in front, so that no spreadsheet
  runs it as a formula. Parquet files hold the text unchanged.
"""


class Column(NamedTuple):
    kind: str  # text, int, float or bool
    unit: str
    meaning: str
    title: str = ""  # a plain name, for the columns that the report shows first


@cache
def catalogue() -> dict[str, dict[str, Column]]:
    """Return each table's columns. A name that ends in {braces} stands for a family."""
    tables = tomllib.loads(Path(__file__).with_name("columns.toml").read_text(encoding="utf-8"))
    return {
        table: {name: Column(*entry) for name, entry in columns.items()}
        for table, columns in tables.items()
    }


def find_column(table: str, name: str, tracked: bool = True) -> Column | None:
    """Return a column's definition, or None if the name is not one of cellseg's.

    In a run that is not `tracked`, the names that only tracks need are free for users.
    """
    columns = catalogue()[table]
    if not tracked and (
        table == "tracks" or (name in columns and _TRACKS in columns[name].meaning)
    ):
        return None
    if name in columns:
        return columns[name]
    for family, column in columns.items():
        beginning, brace, _ = family.partition("{")
        if brace and name.startswith(beginning) and name != beginning:
            return column
    return None


def is_own_column(name: str, tracked: bool) -> bool:
    """`region` is common in sample sheets, and is refused only where the regions need it."""
    return name != "region" and any(find_column(table, name, tracked) for table in _RESERVING)


def users_heading(table: str, name: str) -> str:
    """What a table that reserves no names calls a column that says where a row comes from."""
    return f"sample_{name}" if find_column(table, name) else name


def figure_title(figure: str) -> str:
    """What an axis calls a figure of replicates.csv, with its unit: "Intensity, GFP (a.u.)"."""
    if figure == "cells":
        return "Cells per image"
    table = "cells" if find_column("cells", figure) else "images"
    column = find_column(table, figure)
    if column is None or not column.title:
        return figure
    family = next(name for name, each in catalogue()[table].items() if each is column)
    member = figure.removeprefix(family.partition("{")[0])
    if "{pair}" in family:
        joint = " on " if "manders" in family else " with "
        member = member.replace(
            "_on_" if "manders" in family else "_", joint, member.count("_") < 3
        )
    if family == "corrected_mean_{channel}" and member in STAINS:
        return f"Optical density, {member}"
    member = member.replace(MARKER_PREFIX, "positive for ")
    unit = _AXIS_UNITS.get(column.unit, column.unit if column.unit[:1].isalpha() else "")
    return column.title + f", {member}" * bool(member) + f" ({unit})" * bool(unit)


def columns_page() -> str:
    lines = [_INTRODUCTION]
    for table, columns in catalogue().items():
        lines += [f"## {table}.csv\n", "| Column | Type | Unit | Meaning |", "|---|---|---|---|"]
        lines += [f"| `{name}` | {' | '.join(column[:3])} |" for name, column in columns.items()]
        lines.append("")
    return "\n".join(lines)

"""Put report.html together from the finished tables."""

import base64
import gzip
import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd
from pydantic import BaseModel

from cellseg._version import __version__
from cellseg.analysis.classes import Cuts, group_names
from cellseg.columns import catalogue
from cellseg.output.report.conditions import condition_data
from cellseg.output.report.histograms import cell_histograms, histogram
from cellseg.output.report.plates import locate_wells, plate_map
from cellseg.output.report.stamps import OVERLAYS, stamp_of
from cellseg.output.report.tables import as_columns, read_table
from cellseg.settings import DEFAULTS, Settings
from cellseg.settings.analysis import MARKER_PREFIX
from cellseg.settings.colors import CHANNEL_COLORS, UNCLASSIFIED, class_colors

if TYPE_CHECKING:
    from cellseg.analysis.experiment.results import Experiment

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = (
    "common",
    "stage",
    "files",
    "channels",
    "facts",
    "viewer",
    "plate",
    "charts",
    "movies",
    "conditions",
)
_MOST_LISTED = 50_000
# Of the files that the page carries: the largest, and all of them packed. It must suit a mail.
_LARGEST_CARRIED, _ALL_CARRIED = 2 * 2**20, 6 * 2**20


def render_report(
    results: Path,
    settings: Settings,
    cuts: Cuts,
    notes: Sequence[str],
    files: Collection[str] = (),
    experiment: "Experiment | None" = None,
    plots: Sequence[Mapping[str, str]] = (),
) -> str:
    """Return the page for the tables in the folder `results`, in which it is to be saved.

    It offers the folder's `files`, and shows `plots`, which are from `write_figures`.
    """
    images = read_table(results / "images.csv")
    images = images.assign(**{name: "" for name in ("field", "flags") if name not in images})
    failed, flagged = images["status"] != "ok", images["flags"] != ""
    counts = images["cells"][~failed]
    wells = locate_wells(images)
    listed = (-2 * failed - flagged).sort_values(kind="stable").index[:_MOST_LISTED]
    viewers = images["viewer_file"][listed].tolist() if "viewer_file" in images else []
    known = [*(f"{name}.csv" for name in catalogue()), "methods.md"]
    tables = [name for name in known if name in files]
    drawn = [f"{plot['stem']}.{kind}" for plot in plots for kind in ("svg", "csv")]
    carried = _carried(results, [*tables, *drawn])

    data = {
        "images": as_columns(images.loc[listed]),
        "imageWells": as_columns(wells.reindex(listed)) if len(wells) else None,
        "plate": plate_map(images, wells),
        "cellCharts": cell_histograms(results / "cells.csv", int(counts.sum()), settings, cuts),
        "countChart": histogram("cells", counts.to_numpy()) if len(counts) > 1 else None,
        "conditions": condition_data(experiment) | {"plots": plots}
        if experiment and experiment.conditions
        else None,
        "stamps": [stamp_of(results / name) if name else None for name in viewers],
        "overlays": {"file": OVERLAYS, "stamp": stamp_of(results / OVERLAYS)},
        "tables": tables,
        "carried": carried,
        "classes": [*class_colors(settings).items(), ("no class", UNCLASSIFIED)],
        "columns": catalogue(),
        "channelColors": CHANNEL_COLORS,
        "askedFigures": _asked_figures(images, settings),
    }
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["count"] = lambda number: f"{number:,.1f}".removesuffix(".0")
    page = environment.get_template("report.html").render(
        title="/".join(Path(settings.images).parts[-2:]),
        source=settings.images,
        version=__version__,
        images=len(images),
        listed=len(listed),
        failed=int(failed.sum()),
        flagged=int(flagged.sum()),
        cells=counts.sum(),
        median_cells=counts.median() if len(counts) else 0,
        classes=_class_totals(images, settings),
        has_links=len(carried) < len(tables) + len(drawn),
        notes=notes,
        settings=list(_settings_rows(settings, DEFAULTS)),
        data=data,
        style=(_ASSETS / "report.css").read_text(encoding="utf-8"),
        script="\n".join((_ASSETS / f"{name}.js").read_text("utf-8") for name in _SCRIPTS),
    )
    # A folder's name need not be valid Unicode.
    return page.encode(errors="backslashreplace").decode()


def _carried(results: Path, names: Iterable[str]) -> dict[str, str]:
    """Those of the files that fit, packed."""
    carried, room = {}, _ALL_CARRIED
    for name in names:
        if (results / name).stat().st_size <= _LARGEST_CARRIED:
            text = base64.b64encode(gzip.compress((results / name).read_bytes(), 6, mtime=0))
            if len(text) <= room:
                carried[name], room = text.decode(), room - len(text)
    return carried


def _asked_figures(images: pd.DataFrame, settings: Settings) -> list[str]:
    """The beginnings of the figures that the settings may be about, the likeliest first."""

    def of_markers(family: str) -> list[str]:
        own = [
            name.removeprefix("average_")
            for name in images.columns
            if name.startswith(f"average_{family}")
        ]
        segmented = {family + name for name in images.get("channel", ())}
        return [name for name in own if name not in segmented]

    ratios = of_markers("nucleus_cytoplasm_ratio_")
    # With only nuclei and a stain for the bodies, the question is their size.
    is_about_size = len(ratios) < 2 and not settings.intensity.ring_width_px
    sizes = ["body_area_um2", "body_area_px"] * is_about_size
    asked = [
        "class_score",
        "share_",
        "spot_count",
        "pearson_",
        *of_markers("ring_ratio_"),
        *sizes,
        *ratios,
    ]
    return asked + of_markers("corrected_mean_") * ("rgb" not in set(images.get("channel", ())))


def _class_totals(images: pd.DataFrame, settings: Settings) -> list[dict[str, Any]]:
    """Of each class and marker, over the images in which its share is known."""
    totals, colors = [], class_colors(settings)
    for name in (name for name in group_names(settings) if f"share_{name}" in images):
        known = images[images[f"share_{name}"].notna()]
        cells, color = known[f"cells_{name}"].sum(), colors.get(name)
        totals.append(
            {
                "name": name.replace(MARKER_PREFIX, "positive for "),
                "color": color and "#{:02x}{:02x}{:02x}".format(*color),
                "cells": cells,
                "share": f"{cells / known['cells'].sum():.1%}" if len(known) else "unknown",
            }
        )
    return totals


def _settings_rows(group: BaseModel, usual: BaseModel, prefix: str = "") -> Iterator[dict]:
    plain = group.model_dump(mode="json", exclude_none=True)
    for name, field in type(group).model_fields.items():
        value = getattr(group, name)
        if isinstance(value, BaseModel):
            yield from _settings_rows(value, getattr(usual, name), f"{prefix}{name}.")
        else:
            text = (
                value if isinstance(value, str) else json.dumps(plain.get(name), ensure_ascii=False)
            )
            changed = value != getattr(usual, name)
            yield {
                "key": prefix + name,
                "value": text,
                "changed": changed,
                "help": field.description,
            }

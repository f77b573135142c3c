"""Faults in the analysis settings that can be found before any pixel is read."""

import difflib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from cellseg.analysis.sheet import SampleSheet
from cellseg.columns import catalogue, find_column, is_own_column
from cellseg.core.channel_lookup import find_channel
from cellseg.core.errors import CellsegError, SettingsError
from cellseg.io.files.discovery import find_sources
from cellseg.io.files.patterns import pattern_columns
from cellseg.io.naming_columns import naming_columns
from cellseg.settings import Settings

if TYPE_CHECKING:
    from cellseg.io.field import Field

_MOST_ASKED = 200  # images, spread over the run


def check_settings(settings: Settings) -> None:
    """Raise SettingsError for what would otherwise spoil a run only at its end."""
    if settings.exports.parquet and find_spec("pyarrow") is None:
        raise SettingsError("exports.parquet needs pyarrow. Install it: pip install pyarrow")
    if settings.exports.anndata and find_spec("anndata") is None:
        raise SettingsError("exports.anndata needs anndata. Install it: pip install anndata")
    for name in pattern_columns(settings.pattern):
        if is_own_column(name, settings.tracks.enabled):
            raise SettingsError(
                f"pattern: the tables have a column like {name!r}. Rename that group."
            )
    from cellseg.analysis.experiment.design import Design  # which imports this module

    Design(settings, open_sheet(settings))
    tested = {
        name: f"Class {cell_class.name!r}"
        for cell_class in settings.classes
        for condition in cell_class.when
        for name in condition.columns
    }
    tested |= {
        name: f"Marker {marker!r}"
        for marker, gate in settings.gates.items()
        for name in gate.columns
    }
    for name, tester in tested.items():
        _check_rule_column(name, tester, settings)
    _check_measured(tested, settings)


def open_sheet(settings: Settings) -> SampleSheet | None:
    path = settings.samples.sheet
    return SampleSheet(Path(path).expanduser(), settings) if path else None


def grouping_columns(settings: Settings, sheet: SampleSheet | None) -> list[str]:
    """Return the columns that make a condition."""
    given = sheet.columns if sheet else []
    known = [*given, *naming_columns(settings)] if settings.samples.group_by else given
    for name in settings.samples.group_by:
        if name not in known:
            raise SettingsError(
                f"samples.group_by names {name!r}, which is neither a column of the sample sheet "
                f"nor a group of the pattern. Choose from: {', '.join(known) or '(none)'}."
            )
    conditions = [name for name in given if name not in ("well", "plate")]
    return list(dict.fromkeys(settings.samples.group_by)) or conditions or given


def suggestion(name: str, known: Iterable[str]) -> str:
    folded = {each.casefold(): each for each in known}
    close = [folded[each] for each in difflib.get_close_matches(name.casefold(), folded, n=3)]
    return f" Did you mean {' or '.join(close)}?" if close else ""


def _check_rule_column(name: str, tester: str, settings: Settings) -> None:
    start = f"{tester} tests {name!r}, which"
    column = find_column("cells", name)
    if column is None or column.kind == "text":
        numeric = (known for known, entry in catalogue()["cells"].items() if entry.kind != "text")
        raise SettingsError(
            f"{start} is not a measurement in cells.csv.{suggestion(name, numeric)} "
            "For a ratio, put the second column in `divided_by`."
        )
    needs = {
        "intensity.ring_width_px": (("ring_",), settings.intensity.ring_width_px),
        "tracks.enabled": (("track", "parent_track", "time_"), settings.tracks.enabled),
        "spots.channel": (("spot_",), settings.spots.channel is not None),
        "bodies.channel": (
            ("body_", "cytoplasm_", "nucleus_"),
            settings.bodies.channel is not None,
        ),
        "colocalisation.channels": (
            ("pearson_", "manders_", "chance_"),
            settings.colocalisation.channels,
        ),
        "regions": (("region_",), settings.regions),
        "texture.channels": (("texture_",), settings.texture.channels),
        "radial.channels": (("radial_",), settings.radial.channels),
    }
    for setting, (beginnings, is_on) in needs.items():
        if name.startswith(beginnings) and not is_on:
            raise SettingsError(f"{start} is measured only if you set {setting}.")


def _check_measured(tested: Mapping[str, str], settings: Settings) -> None:
    """Refuse a column that none of the images will have, going by their headers."""
    lacking, offered = set(tested), set[str]()
    for field in _fields(settings) if tested else ():
        with suppress(CellsegError):  # a channel that it lacks fails it in its turn
            offered.update(_columns_of(field, tested))
        if not (lacking := lacking - offered):
            return
    for name in sorted(lacking) if offered else ():
        cure = suggestion(name, sorted(offered))
        if name.endswith(("_um", "_um2", "_um3")) and not any("_um" in each for each in offered):
            cure = f" Set pixel_size_um, and for a volume z_step_um.{cure}"
        raise SettingsError(
            f"{tested[name]} tests {name!r}, which cells.csv will not have for these images.{cure}"
            " `cellseg info` lists their channels."
        )


def _fields(settings: Settings) -> Iterator["Field"]:
    from cellseg.io.reader import open_fields

    with suppress(CellsegError):  # the run will report it
        sources = find_sources(Path(settings.images), settings, Path(settings.results))
        for source in sources[:: -(-len(sources) // _MOST_ASKED)]:
            with suppress(CellsegError), open_fields(source, settings) as fields:
                yield from fields


def _columns_of(field: "Field", tested: Iterable[str]) -> Iterator[str]:
    """The measurements that a field can give, if the settings that they need are on."""
    settings = field.settings
    names = (*field.channel_names, *filter(None, settings.stain_vectors))

    def chosen(channels: Iterable[int | str]) -> list[str]:
        return [names[find_channel(names, channel)] for channel in channels]

    pairs = list(itertools.combinations(dict.fromkeys(chosen(settings.colocalisation.channels)), 2))
    shells = itertools.product(range(1, settings.radial.bins + 1), chosen(settings.radial.channels))
    # By a word in the family's name. The first that fits counts.
    members = {
        "texture_": chosen(settings.texture.channels),
        "{channel}": list(names),
        "manders_": ["_on_".join(way) for pair in pairs for way in (pair, pair[::-1])],
        "{pair}": ["_".join(pair) for pair in pairs],
        "{shell}": [f"{shell}_{name}" for shell, name in shells],
    }
    is_sized = field.pixel_size_um and (field.z_step_um or not field.is_volume)
    for name, column in catalogue()["cells"].items():
        start, is_family, _ = name.partition("{")
        if ("Planes only" if field.is_volume else "Volumes only") in column.meaning:
            continue
        if not is_family:
            yield from [name] * bool(is_sized or "µm" not in column.unit)
        elif own := [own for word, own in members.items() if word in name]:
            yield from (start + member for member in own[0])
        else:  # its members are not told by the headers
            yield from (each for each in tested if each.startswith(start))

"""A results folder, as the panel steps through it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cellseg.analysis.tables import column_kinds
from cellseg.core.errors import CellsegError
from cellseg.core.wording import field_name
from cellseg.io.channels.choice import ChannelChoice
from cellseg.io.files.discovery import find_sources
from cellseg.io.labels.names import LabelFile
from cellseg.io.reader import open_fields
from cellseg.io.writers import write_labels
from cellseg.output.report.tables import read_chunks, read_table
from cellseg.pipeline.given import labels_of
from cellseg.settings.loader import load_settings

_OF_CELLS = (
    "image", "field", "label", "confidence", "movie_name", "track", "parent_track",
    "time_point", "z_plane", "y_px", "x_px",
)  # fmt: skip


@dataclass(frozen=True)
class Shown:
    """`confidence` is by label."""

    image: np.ndarray
    labels: np.ndarray
    confidence: dict[int, float]
    z_ratio: float | None


class Results:
    """`rows` are the fields that have labels: doubtful ones first, then the least confident."""

    def __init__(self, folder: Path) -> None:
        if not all((folder / name).is_file() for name in ("images.csv", "settings.yaml")):
            raise CellsegError(f"{folder} holds no finished run. Open what you gave as --out.")
        self.folder, self.settings = folder, load_settings(folder / "settings.yaml")
        sources = find_sources(Path(self.settings.images), self.settings, skip=folder)
        self._sources = {source.name: source for source in sources}
        columns = [name for name in _OF_CELLS if name in column_kinds(folder / "cells.csv")]
        self.cells = pd.concat(read_chunks(folder / "cells.csv", columns), ignore_index=True)
        self.cells = self.cells.reindex(columns=_OF_CELLS)
        by_field = self.cells.groupby(["image", "field"])
        self._places, sure = by_field.indices, by_field["confidence"].mean().fillna(1).to_dict()

        def rank(row: dict[str, Any]) -> tuple[bool, float]:
            return not row.get("doubt"), sure.get((row["image"], row["field"]), 1)

        rows: Any = read_table(folder / "images.csv").to_dict("records")
        self.rows = sorted((row for row in rows if row.get("labels_file")), key=rank)
        if not self.rows:
            raise CellsegError(f"Every image of {folder} failed. See the errors in images.csv.")

    def cells_of(self, row: dict[str, Any]) -> pd.DataFrame:
        return self.cells.iloc[self._places.get((row["image"], row["field"]), [])]

    def frames_of(self, row: dict[str, Any]) -> dict[int, int]:
        """For each time point of the field's movie, its place in `rows`; nothing without tracks."""
        movie = row.get("movie_name") if self.settings.tracks.enabled else None
        places = (n for n, one in enumerate(self.rows) if movie and one["movie_name"] == movie)
        return {int(self.rows[place]["time_point"]): place for place in places}

    def tracks_of(self, row: dict[str, Any]) -> tuple[np.ndarray, dict[int, list[int]]]:
        """As napari takes them: rows of track, time and place; and each track's parents."""
        own = self.cells[self.cells["movie_name"] == row["movie_name"]]
        places = own[["track", "time_point", "z_plane", "y_px", "x_px"]].dropna(axis=1)
        born = own[own["parent_track"].isin(own["track"])]
        pairs = zip(born["track"], born["parent_track"], strict=True)
        return places.to_numpy(), {int(track): [int(parent)] for track, parent in pairs}

    def read(self, row: dict[str, Any]) -> Shown:
        missing = CellsegError(f"{field_name(row)} is no longer in {self.settings.images}.")
        if row["image"] not in self._sources:
            raise missing
        with open_fields(self._sources[row["image"]], self.settings) as fields:
            if not (field := next((one for one in fields if one.key == row["field"]), None)):
                raise missing
            names = field.channel_names
            index = names.index(row["channel"]) if row["channel"] in names else None
            image = ChannelChoice(index, row["channel"], "").take(field.read())
            if row.get("pixel_digest") not in (None, "", field.pixel_digest):
                raise CellsegError(f"{field_name(row)} has changed since the run. Run again first.")
            labels = labels_of(field, LabelFile(self._labels_path(row)))
        cells = self.cells_of(row)
        confidence = dict(zip(cells["label"].astype(int), cells["confidence"], strict=True))
        return Shown(image, labels, confidence, field.z_ratio)

    def save(self, row: dict[str, Any], labels: np.ndarray) -> Path:
        size, step = (
            row[name] if row[name] > 0 else None for name in ("pixel_size_um", "z_step_um")
        )
        write_labels(self._labels_path(row), labels, size, step, is_own=False)
        return self._labels_path(row)

    def _labels_path(self, row: dict[str, Any]) -> Path:
        """The table may have been edited, and must not send a file out of labels/."""
        parts = Path(row["labels_file"]).parts
        if parts[0] != "labels" or ".." in parts:
            raise CellsegError(
                f"images.csv names {row['labels_file']}, outside labels/. Run again."
            )
        return self.folder.joinpath(*parts)

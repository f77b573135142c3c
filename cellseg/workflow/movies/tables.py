"""tracks.csv, and what a user should know of the movies."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from cellseg.analysis.tracks.table import track_rows
from cellseg.core.wording import counted
from cellseg.io.writers import write_csv
from cellseg.settings import Settings
from cellseg.workflow.store.results import FieldResult

_COLUMNS = [
    "track", "parent_track", "start_time_point", "end_time_point", "frames", "path_length_px",
    "displacement_px", "speed_px_per_frame",
]  # fmt: skip
_KEPT = ("time_point", "z_ratio", "pixel_size_um", "interval_s", "time_s", "diameter_px")


def write_tracks(
    path: Path,
    fields: Iterable[FieldResult],
    conditions: dict[str, dict[str, Any]],
    settings: Settings,
) -> list[str]:
    """`conditions` has the user's own columns for each movie. Return the notes."""
    movies = defaultdict(list)
    for field in fields:
        if field.row["status"] == "ok":
            row = {
                k: value for k, value in field.row.items() if k in _KEPT or k.startswith("drift_")
            }
            movies[field.row["movie_name"]].append(field._replace(row=row, columns={}))
    for frames in movies.values():
        frames.sort(key=lambda frame: frame.row["time_point"])
    last = [frames[-1].row for frames in movies.values()]
    has_size, has_time = (
        any(row.get(name) for row in last) for name in ("pixel_size_um", "interval_s")
    )
    columns = ["movie_name", *_COLUMNS, *["start_s", "end_s"] * has_time]
    columns += ["path_length_um", "displacement_um"] * has_size
    columns += ["speed_um_per_s"] * (has_size and has_time) + list(
        next(iter(conditions.values()), ())
    )
    count = daughters = 0

    def rows() -> Iterator[dict[str, Any]]:
        nonlocal count, daughters
        for name, frames in movies.items():
            each = ((frame.row, frame.cells()) for frame in frames)
            times = {frame.row["time_point"]: frame.row.get("time_s") for frame in frames}
            for row in track_rows(each, settings.tracks.subtract_drift):
                count, daughters = count + 1, daughters + bool(row["parent_track"])
                yield {"movie_name": name, **_timed(row, times), **conditions[name]}

    write_csv(path, columns, rows())
    notes = [
        f"Followed {counted(count, 'track')} through {counted(len(movies), 'movie')}, with "
        f"{counted(math.ceil(daughters / 2), 'division')}; see tracks.csv."
    ]
    if stills := [name for name, frames in movies.items() if len(frames) == 1]:
        notes.append(
            f"{counted(len(stills), 'movie')}, such as {stills[0]}, had only one frame. For a file "
            r"to each frame, set a pattern such as '_t(?P<time>\d+)'; for a stack, set axes to TYX."
        )
    if gaps := list(_gaps(movies)):
        name, before, after = max(gaps, key=lambda gap: gap[2] - gap[1])
        is_bridged = after - before - 1 <= settings.tracks.max_gap
        notes.append(
            f"Frames are missing at {counted(len(gaps), 'place')}: {name} skips from time point "
            f"{before} to {after}. "
            + ("Tracks bridge that." if is_bridged else "Its tracks end there; see tracks.max_gap.")
        )
    drifts = (math.hypot(row["drift_x_px"], row["drift_y_px"]) / row["diameter_px"] for row in last)
    if not settings.tracks.subtract_drift and any(drift > 1 for drift in drifts):
        notes.append(
            "The cells of a movie move together by more than their diameter, which counts in their "
            "paths and speeds. If that is the stage drifting, set tracks.subtract_drift."
        )
    return notes


def _timed(track: Mapping[str, Any], times: Mapping[int, float | None]) -> Mapping[str, Any]:
    """A track's row by its frames' own times, which need not be evenly spaced."""
    start, end = times[track["start_time_point"]], times[track["end_time_point"]]
    if start is None or end is None:
        return track
    speed = track.get("path_length_um", math.nan) / (end - start) if end > start else math.nan
    return {**track, "start_s": start, "end_s": end, "speed_um_per_s": speed}


def _gaps(movies: Mapping[str, list[FieldResult]]) -> Iterator[tuple[str, int, int]]:
    for name, frames in movies.items():
        points = pairwise(frame.row["time_point"] for frame in frames)
        yield from ((name, before, after) for before, after in points if after > before + 1)

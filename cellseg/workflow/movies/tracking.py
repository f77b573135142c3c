"""Track the movies of one series from the stored results of their frames."""

import math
from collections import defaultdict
from itertools import accumulate, groupby
from typing import Any

from cellseg.analysis.tracks import Movie, Seen
from cellseg.segmentation import Segmentation
from cellseg.settings import Settings
from cellseg.workflow.movies.frames import movie_of, time_in_file
from cellseg.workflow.plan.plan import Entry, Plan
from cellseg.workflow.store.packing import DamagedResultError, stored_parts
from cellseg.workflow.store.records import by_image, current_records, failure_of


class Series:
    def __init__(self, plan: Plan, job: str, settings: Settings) -> None:
        seen: defaultdict[str, dict[tuple[int, int], Seen]] = defaultdict(dict)
        self._timings: dict[tuple[str, str], tuple[float | None, float | None]] = {}
        lengths: defaultdict[int, int] = defaultdict(int)  # in frames, of the file at each time
        for shard, entries in groupby(plan.entries(job), lambda entry: entry.shard):
            with plan.folder.writing(shard):  # another job may be adding to it
                stored = by_image(plan.folder.journal(shard).records)
            for entry in entries:
                records = current_records(stored[entry.name], entry, plan.keys)
                read = records["blobs"].header["fields"] if "blobs" in records else {}
                for key, notes in read.items():
                    lengths[entry.time] = max(lengths[entry.time], time_in_file(key) + 1)
                    self._timings[entry.name, key] = notes.get("interval_s"), notes.get("time_s")
                fields = records["labels"].header["fields"] if "labels" in records else {}
                for key, notes in fields.items():
                    if not failure_of(records, key):
                        try:
                            frame = next(stored_parts(records["labels"], notes["parts"][-1:]))
                        except DamagedResultError:
                            continue  # the frame fails when its turn comes
                        seen[movie_of(entry, key)][entry.time, time_in_file(key)] = frame
        # Files that have a time axis follow each other. One that is missing counts as the longest.
        longest = max(lengths.values(), default=1)
        spans = (lengths.get(time, longest) for time in range(max(lengths, default=0)))
        self._starts = list(accumulate(spans, initial=0))
        self._seen, self._settings = seen, settings
        self._movies: dict[str, Movie] = {}

    def tracked(
        self, entry: Entry, key: str, cells: Segmentation
    ) -> tuple[Segmentation, dict[str, Any]]:
        """A frame's cells with their tracks, and its columns of images.csv."""
        name, time = movie_of(entry, key), self._time(entry.time, time_in_file(key))
        if name not in self._movies:
            frames = {self._time(*when): frame for when, frame in self._seen.pop(name).items()}
            self._movies[name] = Movie(frames, self._settings)
        movie = self._movies[name]
        if time not in movie.times:
            raise DamagedResultError
        z, y, x = movie.drift(time).tolist()
        row = {"movie_name": name, "time_point": time, "drift_x_px": x, "drift_y_px": y}
        row |= {"drift_z_planes": z} if cells.labels.ndim == 3 else {}
        return movie.tracked(time, cells), row | self._timing(entry, key, time)

    def _timing(self, entry: Entry, key: str, time: int) -> dict[str, float | None]:
        """As set, or else as the file says. A later file is taken to follow without a pause."""
        if interval := self._settings.tracks.interval_s:
            return {"interval_s": interval, "time_s": interval * time}
        interval, own = self._timings[entry.name, key]
        if not interval:
            return {}
        time_s = math.nan if own is None else interval * self._starts[entry.time] + own
        return {"interval_s": interval, "time_s": time_s}

    def _time(self, of_file: int, in_file: int) -> int:
        return self._starts[of_file] + in_file

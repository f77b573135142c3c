"""Compare the images and settings with what the results folder holds. Nothing is changed."""

import os
import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from cellseg.core.errors import SettingsError
from cellseg.core.wording import counted
from cellseg.io.files.discovery import find_sources
from cellseg.io.labels.names import LabelFolder
from cellseg.settings import Settings
from cellseg.workflow.folder import OUTPUT_TREES, SHARDS, Folder, shard_name
from cellseg.workflow.plan.entries import list_entries
from cellseg.workflow.plan.keys import companion_stamps, digest, step_keys
from cellseg.workflow.plan.plan import Entry
from cellseg.workflow.plan.series import in_series
from cellseg.workflow.steps import STAGES, run_files, with_later_steps
from cellseg.workflow.store.corrections import Corrections, Tie
from cellseg.workflow.store.journal import Header, Record
from cellseg.workflow.store.outputs import ForeignFileError, condition
from cellseg.workflow.store.records import by_image, current_records

Work = list[tuple[Entry, tuple[str, ...]]]  # entries, each with the stages that it lacks
_ON_LABELS, _ON_TRACKS = with_later_steps(["labels"]), with_later_steps(["tracks"])


class Survey:
    """What must be dropped and what is lacking. A forced step is redone with those after it."""

    def __init__(self, settings: Settings, forced: Collection[str] = ()) -> None:
        self.settings = settings
        self._folder = folder = Folder(Path(settings.results))
        folder.check_format()
        self.sources = find_sources(Path(settings.images), settings, skip=folder.root)
        if settings.labels_from:
            LabelFolder(Path(settings.labels_from)).check_unambiguous(self.sources)
        self.entries, self.field_counts = list_entries(self.sources, settings, folder.field_counts)
        if settings.tracks.enabled:
            self.entries = in_series(self.entries, settings)
        self.keys = step_keys(settings, digest([entry.key for entry in self.entries]))
        self.work: dict[str, Work] = {}  # by shard
        self.stale: dict[str, set[int]] = {}  # where the records to drop start, by shard
        self.changed_files: set[str] = set()  # results that someone has edited

        self.corrections, stored = Corrections(folder), set[str]()
        for records in folder.shard_records():
            self.corrections.observe(records)
            stored |= {each.header["name"] for each in records if each.header["fields"]}
        self.gone = self._gone(stored)  # images whose results will be removed
        self.corrections.settle(self.entries, settings, self.keys["blobs"])
        # Results of which cellseg has no record. They are moved out of the way, not deleted.
        self.unrecorded = self.corrections.unrecorded + self._unrecorded_results()

        redone = with_later_steps(forced)
        self._untracked: set[str] = set()  # the series of which any frame lacks its tracks
        lacking = self._survey_shards(redone)
        if "tracks" in lacking:
            work = (item for items in self.work.values() for item in items)
            self._untracked = {entry.series for entry, stages in work if "tracks" in stages}
            lacking = self._survey_shards(redone)
        if "measure" in lacking and "cuts" in self.keys:
            # New measurements move the cuts, and with them the classes in every image.
            redone |= with_later_steps(["cuts"])
            lacking = self._survey_shards(redone)
        run_steps = [step for step in self.keys if step not in STAGES]
        lacking |= {step for step in run_steps if not self._is_current(step)}
        due = redone | with_later_steps(lacking)
        self.run_steps = [step for step in run_steps if step in due]

    def check_room_for(self, step: str) -> None:
        """Refuse a step that is due, if a file of the user's is in its way."""
        marks = self._folder.facts(step).get("files", {})
        for name in run_files(self.settings).get(step, ()) if step in self.run_steps else ():
            path, mark = self._folder.root / name, marks.get(name)
            is_ours = name in self.unrecorded or (mark and condition(path, mark) == "ours")
            if os.path.lexists(path) and not is_ours:
                raise ForeignFileError(name)

    def _unrecorded_results(self) -> list[str]:
        if not self._folder.has_lost_records:
            return []
        files = (name.split("/")[0] for own in run_files(self.settings).values() for name in own)
        names = dict.fromkeys([*(tree for tree in OUTPUT_TREES if tree != "labels"), *files])
        return [name for name in names if os.path.lexists(self._folder.root / name)]

    def _gone(self, stored: set[str]) -> list[str]:
        """Refuse to remove results where the images are probably still there."""
        present = {source.name for source in self.sources}
        # Without the numbers of their parts.
        images = {name if name in present else re.sub(r"/\d+$", "", name) for name in stored}
        gone = sorted(images - present)
        results, first = self._folder.root, self.sources[0]
        if first.alone and gone and len(images) > 1:
            raise SettingsError(
                f"{results} holds the results of {counted(len(gone), 'other image')}, such as "
                f"{gone[0]}, which a run on one file would remove. Give the whole folder of "
                "images, of which only what has changed is computed, or another results folder."
            )
        root = Path(self.settings.images)
        unread = (entry.source.name for entry in self.entries if not entry.size)
        for name in (*gone, *(name for name in unread if name in images)):
            for part in (Path(name), *Path(name).parents[:-1]):
                if os.path.lexists(root / part) and not os.access(root / part, os.F_OK):
                    raise SettingsError(
                        f"{root / part} is a broken link, and the run would remove the results "
                        "of what it led to. Mount its disk or mend the link, or else delete it."
                    )
        return gone

    def _survey_shards(self, redone: set[str]) -> set[str]:
        """Return the stages that any image lacks."""
        by_shard = defaultdict(list)
        for entry in self.entries:
            by_shard[entry.shard].append(entry)
        stages = [step for step in self.keys if step in STAGES]
        keys = {step: key for step, key in self.keys.items() if step not in redone}
        self.work, self.stale = defaultdict(list), {}
        for shard in map(shard_name, range(SHARDS)):
            records = self._folder.journal(shard).records
            stored, stale = by_image(records), {record.start for record in records}
            for entry in by_shard[shard]:
                usable = self._usable(stored[entry.name], entry, keys)
                stale -= {record.start for record in usable.values()}
                self.work[shard].append((entry, tuple(s for s in stages if s not in usable)))
            if stale:
                self.stale[shard] = stale
        return {stage for work in self.work.values() for _, lacking in work for stage in lacking}

    def _usable(
        self, records: list[Record], entry: Entry, keys: dict[str, str]
    ) -> dict[str, Record]:
        if any(self._must_start_over(record.header, entry) for record in records):
            return {}
        current = current_records(records, entry, keys)
        usable = {stage: each for stage, each in current.items() if self._has_files(each.header)}
        headers = [current[stage].header for stage in ("labels", "tracks") if stage in current]
        if (
            not self._has_same_labels(headers)
            or "labels" not in usable
            or self._is_awaited(current)
        ):
            return {stage: each for stage, each in usable.items() if stage not in _ON_LABELS}
        if entry.series and (entry.series in self._untracked or "tracks" not in usable):
            return {stage: each for stage, each in usable.items() if stage not in _ON_TRACKS}
        return usable

    def _has_same_labels(self, headers: list[Header]) -> bool:
        """Whether no label file has been corrected, given or taken back since."""
        own = (name for header in headers for name in header["files"] if name.startswith("labels/"))
        edited = self.changed_files.intersection(own)
        self.changed_files -= edited
        fields = [notes for header in headers for notes in header["fields"].values()]
        given = (item for notes in fields for item in notes.get("given", {}).items())
        is_same = all(condition(self._folder.root / name, mark) == "ours" for name, mark in given)
        return is_same and not edited and not any("awaits_labels" in notes for notes in fields)

    def _is_awaited(self, records: dict[str, Record]) -> bool:
        """Whether a loose correction was made on a field, or the doubt of its own has changed."""
        ties, loose = self.corrections.ties, self.corrections.loose_pixels
        if not ties or "blobs" not in records:
            return False
        for key, notes in records["labels"].header["fields"].items():
            if notes["row"].get("corrected"):
                if ties.get(notes["row"]["labels_file"], Tie()).doubted != notes["doubted"]:
                    return True
            elif records["blobs"].header["fields"][key]["row"]["pixel_digest"] in loose:
                return True
        return False

    def _must_start_over(self, header: Header, entry: Entry) -> bool:
        """Whether an image failed for a cause that may have gone, or its other files changed."""
        limit, companions = self.settings.max_pixels, header.get("companions")
        if header.get("retry") or header.get("max_pixels", limit) != limit:
            return True
        return bool(companions and companions != companion_stamps(entry.source, companions))

    def _is_current(self, step: str) -> bool:
        facts = self._folder.facts(step)
        return facts.get("key") == self.keys[step] and self._has_files(facts)

    def _has_files(self, header: Header) -> bool:
        files = header["files"].items()
        conditions = {name: condition(self._folder.root / name, mark) for name, mark in files}
        self.changed_files |= {name for name, state in conditions.items() if state == "changed"}
        return "missing" not in conditions.values()

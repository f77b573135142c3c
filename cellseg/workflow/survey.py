"""Compare the images and settings with what the results folder holds. Nothing is changed."""

import os
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from cellseg.io.discovery import find_sources
from cellseg.settings import Settings
from cellseg.workflow.folder import SHARDS, Folder, shard_name, shard_of
from cellseg.workflow.journal import Header, Record
from cellseg.workflow.keys import companion_stamps, digest, source_key
from cellseg.workflow.outputs import ForeignFileError, condition
from cellseg.workflow.plan import Entry
from cellseg.workflow.records import by_image, current_records
from cellseg.workflow.steps import ORDER, SHOWING_CLASSES, STAGES, run_files, step_keys

Work = list[tuple[Entry, tuple[str, ...]]]  # images, each with the stages that it lacks


@dataclass
class Survey:
    entries: list[Entry]
    keys: dict[str, str]
    work: dict[str, Work] = field(default_factory=dict)  # by shard
    stale: dict[str, set[int]] = field(default_factory=dict)  # where records start, by shard
    run_steps: list[str] = field(default_factory=list)
    changed_files: list[str] = field(default_factory=list)  # results that someone has edited


def survey(settings: Settings, forced: Collection[str] = ()) -> Survey:
    """Find what must be dropped and what must be done. Steps from a forced one on are redone."""
    folder = Folder(Path(settings.results))
    folder.check_format()
    sources = find_sources(Path(settings.images), settings, skip=folder.root)
    entries = [Entry(source, *source_key(source)) for source in sources]
    found = Survey(entries, step_keys(settings, digest([entry.key for entry in entries])))
    first = min((ORDER.index(step) for step in forced if step in ORDER), default=len(ORDER))
    redone = set(ORDER[first:])
    _survey_shards(found, folder, settings, redone)
    lacking = {stage for work in found.work.values() for _, stages in work for stage in stages}
    if "cuts" in found.keys and "measure" in lacking and not redone.issuperset(SHOWING_CLASSES):
        # New measurements move the cuts, and with them the classes in every image.
        _survey_shards(found, folder, settings, redone.union(SHOWING_CLASSES))
    _survey_run_steps(
        found, folder, settings, redone | ({"cuts"} if "measure" in lacking else set())
    )
    return found


def _survey_shards(found: Survey, folder: Folder, settings: Settings, redone: set[str]) -> None:
    by_shard: dict[str, dict[str, Entry]] = defaultdict(dict)
    for entry in found.entries:
        by_shard[shard_of(entry.source.name)][entry.source.name] = entry
    stages = [step for step in found.keys if step in STAGES]
    keys = {stage: found.keys[stage] for stage in stages if stage not in redone}
    found.changed_files.clear()
    for shard in map(shard_name, range(SHARDS)):
        entries, stored = by_shard[shard], by_image(folder.journal(shard).records)
        work, stale = [], []
        for name in {**entries, **stored}:
            entry, records = entries.get(name), stored.get(name, [])
            current = {}
            if entry and not any(
                _must_start_over(each.header, entry, settings) for each in records
            ):
                matching = current_records(records, entry, keys).items()
                current = {
                    stage: each for stage, each in matching if _has_files(each, folder, found)
                }
            stale += [each.start for each in records if each not in current.values()]
            if entry and (lacking := tuple(stage for stage in stages if stage not in current)):
                work.append((entry, lacking))
        if work:
            found.work[shard] = work
        if stale:
            found.stale[shard] = set(stale)


def _survey_run_steps(found: Survey, folder: Folder, settings: Settings, redone: set[str]) -> None:
    files = run_files(settings)
    due = redone | ({"tables"} if found.work or found.stale else set())
    for step in (step for step in found.keys if step not in STAGES):
        records = folder.journal(step).records
        latest = records[-1] if records else None
        if step in due or not (
            latest
            and latest.header["key"] == found.keys[step]
            and _has_files(latest, folder, found)
        ):
            found.run_steps.append(step)
            due |= set(ORDER[ORDER.index(step) :]) if step in ("cuts", "tables") else {"record"}
            _refuse_foreign_files(files.get(step, []), records, folder)


def _must_start_over(header: Header, entry: Entry, settings: Settings) -> bool:
    """Whether an image failed for a cause that may have gone, or its other files have changed."""
    if header.get("retry") or header.get("max_pixels", settings.max_pixels) != settings.max_pixels:
        return True
    companions = header.get("companions")
    return bool(companions and companions != companion_stamps(entry.source, companions))


def _has_files(record: Record, folder: Folder, found: Survey) -> bool:
    conditions = {
        name: condition(folder.root / name, fingerprint)
        for name, fingerprint in record.header["files"].items()
    }
    found.changed_files += [name for name, state in conditions.items() if state == "changed"]
    return "missing" not in conditions.values()


def _refuse_foreign_files(names: list[str], records: list[Record], folder: Folder) -> None:
    known = {name: mark for record in records for name, mark in record.header["files"].items()}
    for name in names:
        path = folder.root / name
        if os.path.lexists(path) and not (name in known and condition(path, known[name]) == "ours"):
            raise ForeignFileError(name)

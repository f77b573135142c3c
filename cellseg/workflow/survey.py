"""Compare the images and settings with what the results folder holds. Nothing is changed."""

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from cellseg.io.discovery import find_sources
from cellseg.settings import Settings
from cellseg.workflow.folder import SHARDS, Folder, shard_name, shard_of
from cellseg.workflow.journal import Record
from cellseg.workflow.keys import digest, source_key
from cellseg.workflow.outputs import ForeignFileError, condition
from cellseg.workflow.plan import Entry
from cellseg.workflow.steps import ORDER, SHOWING_CLASSES, STAGES, run_files, step_keys

Work = list[tuple[Entry, tuple[str, ...]]]  # images, each with the stages that it lacks


@dataclass
class Survey:
    entries: list[Entry]
    keys: dict[str, str]
    work: dict[str, Work] = field(default_factory=dict)  # by shard
    stale: dict[str, set[tuple[str, str]]] = field(default_factory=dict)  # image and stage by shard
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
    by_shard = defaultdict(list)
    for entry in found.entries:
        by_shard[shard_of(entry.source.name)].append(entry)
    stages = [step for step in found.keys if step in STAGES]
    wanted = {stage: found.keys[stage] for stage in stages if stage not in redone}
    found.changed_files.clear()
    for shard in map(shard_name, range(SHARDS)):
        records = folder.journal(shard).records
        inputs = {entry.source.name: entry.key for entry in by_shard[shard]}
        again = {record.header["name"] for record in records if _try_again(record, settings)}
        current = {
            identity(record)
            for record in records
            if record.header["key"] == wanted.get(record.header["stage"])
            and record.header["input"] == inputs.get(record.header["name"])
            and record.header["name"] not in again
            and _has_files(record, folder, found)
        }
        if len(current) < len(records):
            # Of two records with one identity, neither is trusted.
            current -= _repeated(map(identity, records))
            found.stale[shard] = set(map(identity, records)) - current
        lacks = (
            (entry, tuple(stage for stage in stages if (entry.source.name, stage) not in current))
            for entry in by_shard[shard]
        )
        if work := [(entry, lacking) for entry, lacking in lacks if lacking]:
            found.work[shard] = work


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


def identity(record: Record) -> tuple[str, str]:
    return record.header["name"], record.header["stage"]


def _repeated(items: Iterable[tuple[str, str]]) -> set[tuple[str, str]]:
    return {item for item, count in Counter(items).items() if count > 1}


def _try_again(record: Record, settings: Settings) -> bool:
    """Whether an image failed for a cause that may have gone."""
    header = record.header
    return (
        header.get("retry") or header.get("max_pixels", settings.max_pixels) != settings.max_pixels
    )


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

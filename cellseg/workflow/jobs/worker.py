"""Take the images of a batch through one stage, and store a record for each."""

import traceback
from collections.abc import Iterator
from itertools import groupby, islice
from typing import IO, Any

from cellseg.core.errors import CellsegError
from cellseg.output.report.stamps import stamp_overlays
from cellseg.settings import Settings
from cellseg.workflow.compiling import ensure_compiled
from cellseg.workflow.jobs import stages
from cellseg.workflow.jobs.given_labels import correction_of
from cellseg.workflow.jobs.shortcut import Shortcut
from cellseg.workflow.jobs.task import Task
from cellseg.workflow.messages import stops_the_run
from cellseg.workflow.plan.keys import companion_stamps
from cellseg.workflow.plan.plan import Entry, Plan
from cellseg.workflow.processes import BETWEEN_IMAGES
from cellseg.workflow.steps import stages_before
from cellseg.workflow.store.journal import Header, Record
from cellseg.workflow.store.outputs import Drafts, ForeignFileError
from cellseg.workflow.store.packing import DamagedResultError, pack
from cellseg.workflow.store.records import by_image, current_records, failure_of


class Worker:
    def __init__(self, plan: Plan, stage: str, threads: int) -> None:
        self._plan, self._stage, self._threads = plan, stage, threads
        self._settings = Settings.model_validate(plan.settings)
        self._cuts = plan.folder.facts("cuts").get("cuts", {})
        self._series: Any = None

    def work_through(
        self, batch: str, names: set[str], position: Any, casualty: tuple[int, str] | None
    ) -> None:
        """Do the named entries that still lack this stage, keeping `position` at the one in hand.

        `casualty` is the position at which an earlier process died, and the cause.
        """
        ensure_compiled(self._settings)
        plan, folder = self._plan, self._plan.folder
        if self._stage == "tracks":
            from cellseg.workflow.movies.tracking import Series

            self._series = Series(plan, batch, self._settings)
        if self._stage == "overlays":
            stamp_overlays(folder.root, plan.token)
        earlier = stages_before(self._stage, plan.keys)
        numbered = enumerate(entry for entry in plan.entries(batch) if entry.name in names)
        with plan.progress_file(self._stage, batch).open("ab", buffering=0) as progress:
            for shard, group in groupby(numbered, lambda item: item[1].shard):
                with folder.writing(shard):
                    journal = folder.journal(shard)
                    stored = by_image(journal.records)
                    for number, entry in group:
                        records = current_records(stored[entry.name], entry, plan.keys)
                        if self._stage in records or not records.keys() >= set(earlier):
                            continue
                        records = {stage: records[stage] for stage in earlier}
                        header = self._header(entry)
                        if casualty and casualty[0] == number:
                            journal.append({**header, "error": casualty[1], "retry": True})
                        else:
                            drafts = Drafts(folder.root, plan.drafts)
                            position.value = number
                            payload = self._payload(entry, records, header, drafts, progress)
                            journal.append(header, payload)
                            position.value = BETWEEN_IMAGES
                            drafts.publish()
                        progress.write(b"." * (entry.fields - len(header["fields"])))

    def _header(self, entry: Entry) -> Header:
        return {
            "name": entry.name,
            "input": entry.key,
            "stage": self._stage,
            "key": self._plan.keys[self._stage],
            "fields": {},
            "files": {},
        }

    def _payload(
        self,
        entry: Entry,
        records: dict[str, Record],
        header: Header,
        drafts: Drafts,
        progress: IO[bytes],
    ) -> Iterator[bytes]:
        """Yield the packed results of an image's fields, and describe them in its header."""
        offset = 0
        try:
            for task in self._tasks(entry, records, drafts):
                described = header["fields"][task.key] = task.notes
                if self._stage == "blobs" and task.field.companions and "companions" not in header:
                    header["companions"] = companion_stamps(entry.source, task.field.companions)
                described["parts"], drafted = [], len(drafts)
                try:
                    for packed in map(pack, self._parts(task)):
                        described["parts"].append((offset, len(packed)))
                        offset += len(packed)
                        yield packed
                except Exception as error:
                    drafts.discard(keep=drafted)
                    described["error"] = self._explain(error, header)
                progress.write(b"." * (len(header["fields"]) <= entry.fields))
            drafts.make_room()
            header["files"] = drafts.fingerprints()
        except Exception as error:
            drafts.discard()
            header["error"] = self._explain(error, header)
            if not entry.size:  # such as a broken link: its key changes once there is a file
                header["retry"] = False

    def _parts(self, task: Task) -> Iterator[Any]:
        parts = getattr(stages, self._stage)(task) or iter(())
        if self._stage == "measure" and self._settings.regions:
            from cellseg.workflow.regions import with_regions

            return with_regions(task, parts)
        return parts

    def _tasks(self, entry: Entry, records: dict[str, Record], drafts: Drafts) -> Iterator[Task]:
        """The fields that have not failed; a file is opened only if the stage needs pixels."""
        known = records["blobs"].header["fields"] if "blobs" in records else {}
        keys = dict.fromkeys(key for key in known if not failure_of(records, key))
        job = self._plan, self._settings, self._threads
        shared = entry, *job, records, drafts, self._cuts, self._series
        shortcut = list(keys) == [""] and known[""].get("shortcut")
        root = self._plan.folder.root
        is_given = self._stage == "labels" and (
            self._settings.labels_from or any(correction_of(root, entry.source, k) for k in keys)
        )
        shortcut = not is_given and shortcut
        if not (is_given or stages.reads_pixels(self._stage, self._settings)):
            yield from (Task(key, None, *shared) for key in keys)
        elif shortcut and (pixels := Shortcut(*shortcut).read(entry.source.paths[0])) is not None:
            yield Task("", pixels, *shared)
        elif keys or self._stage == "blobs":
            from cellseg.io.reader import open_fields

            stop = entry.first + entry.fields if entry.part + 1 < entry.parts else None
            with open_fields(entry.source, self._settings) as fields:
                for field in islice(fields, entry.first, stop):
                    if self._stage == "blobs" or field.key in keys:
                        yield Task(field.key, field, *shared)

    def _explain(self, error: Exception, header: Header) -> str:
        """Word a failure, and note in the header when it is worth another try."""
        if isinstance(error, MemoryError) or stops_the_run(error):
            raise error
        header["max_pixels"] = self._settings.max_pixels
        header["retry"] = header.get("retry") or not _is_lasting(error)
        if isinstance(error, CellsegError):
            return str(error)
        if isinstance(error, DamagedResultError):
            return "Its stored results are damaged. Run the same command again."
        traceback.print_exception(error)
        return (
            f"Unexpected error in the {self._stage} stage ({type(error).__name__}: {error}). "
            "Please report it, with the image."
        )


def _is_lasting(error: BaseException) -> bool:
    """Whether the fault lies in the file's content or the settings, which are in the key."""
    if not isinstance(error, CellsegError) or isinstance(error, ForeignFileError):
        return False
    cause: BaseException | None = error
    while cause := cause and (cause.__cause__ or cause.__context__):
        if isinstance(cause, ImportError | MemoryError) or getattr(cause, "errno", None):
            return False
    return True

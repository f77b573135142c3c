"""The results folder, and the place in it where cellseg keeps its own state."""

import json
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from cellseg.core.errors import SettingsError
from cellseg.workflow.store.journal import Header, Journal, Record

FORMAT_VERSION = 1

# Images are stored by a hash of their name in a fixed number of shards, and a batch is a set of
# shards. So the number of files is bounded, and a new number of batches finds the old results.
SHARDS = 256

OUTPUT_TREES = (
    "labels", "bodies", "overlays", "viewer", "imagej", "qupath", "compare", "ctc", "figures",
)  # fmt: skip


def shard_of(name: str, part: int = 0) -> str:
    return shard_name((zlib.crc32(os.fsencode(name)) + part) % SHARDS)


def shard_name(number: int) -> str:
    return f"{number:03}"


def job_file(kind: str, step: str, batch: str, extension: str = ".json") -> str:
    """Where in the results folder a job's manifest, summary or log lies."""
    return f".cellseg/{kind}/{step}{batch and '.'}{batch}{extension}"


@dataclass(frozen=True)
class Folder:
    root: Path

    @property
    def state(self) -> Path:
        return self.root / ".cellseg"

    def run(self, token: str) -> Path:
        """The folder of one run's plan, progress and unfinished files."""
        return self.state / f"run-{token}"

    def last_run(self) -> Path:
        return next(self.state.glob("run-*/plan.json")).parent

    @property
    def field_counts(self) -> Path:
        return self.state / "fields.json"

    @property
    def batches_file(self) -> Path:
        return self.state / "batches.json"

    @property
    def ties_file(self) -> Path:
        return self.state / "corrections.json"

    @property
    def has_records(self) -> bool:
        return (self.state / "store").is_dir()

    @property
    def has_lost_records(self) -> bool:
        """Whether these are cellseg's results, but were copied without its state."""
        with suppress(OSError, ValueError, TypeError):
            run = {} if self.has_records else json.loads((self.root / "run.json").read_text())
            return "cellseg_version" in run
        return False

    def free_name(self, name: Path) -> str:
        """A path in the results that nothing has yet: this one, or else with -2, -3 ..."""
        names = chain([name], (name.with_stem(f"{name.stem}-{number}") for number in count(2)))
        return next(each for each in names if not os.path.lexists(self.root / each)).as_posix()

    def move(self, name: str, target: str) -> None:
        """Move a file or folder within the results, and remove the folders that this empties."""
        (self.root / target).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(self.root / name, self.root / target)  # labels/ may be a link to another disk
        # A job may be about to write into a folder of labels/.
        for parent in () if name.startswith("labels/") else Path(name).parents[:-1]:
            with suppress(OSError):
                (self.root / parent).rmdir()

    def batches(self) -> list[list[str]]:
        """The shards of each batch of the last run."""
        try:
            return list(json.loads(self.batches_file.read_text()))
        except (OSError, ValueError):
            return []

    def journal(self, name: str) -> Journal:
        """The records of a shard, or of a step that spans the run."""
        return Journal(self.state / "store" / f"{name}.journal")

    def shard_records(self) -> Iterator[list[Record]]:
        return (self.journal(shard_name(number)).records for number in range(SHARDS))

    def facts(self, step: str) -> Header:
        """What a step that spans the run has recorded."""
        records = self.journal(step).records
        return records[-1].header if records else {}

    def writing(self, name: str) -> BaseFileLock:
        """The lock on a journal. A cluster job can outlive the run that submitted it."""
        return FileLock(self.state / "store" / f"{name}.lock")

    def check_format(self) -> None:
        path = self.state / "format"
        found = path.read_text().strip() if os.access(path, os.R_OK) else ""
        if found not in ("", str(FORMAT_VERSION)):
            raise SettingsError(
                f"{self.root} holds results in format {found}, and this cellseg writes format "
                f"{FORMAT_VERSION}. Upgrade cellseg, or choose another results folder."
            )

    def create(self) -> None:
        try:
            self.state.mkdir(parents=True, exist_ok=True)
            if not os.access(self.state, os.W_OK):
                raise PermissionError(0, "Permission denied")
        except OSError as error:
            raise SettingsError(
                f"Cannot write results to {self.root}: {error.strerror}. Choose another folder."
            ) from None

    def claim(self) -> BaseFileLock:
        """Take the folder for one run. The system frees the lock when its holder dies."""
        self.create()
        lock = FileLock(self.state / "lock", thread_local=False)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise SettingsError(
                f"Another cellseg run is writing to {self.root}. Wait for it to end, or choose "
                "another results folder."
            ) from None
        return lock

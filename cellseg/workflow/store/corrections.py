"""Tie each of the user's label images to the pixels that it was made on.

Before a run, every correction is checked against the image whose name it has. One that lies in the
way of other pixels is set aside. One without an image is loose, and the first field with its
pixels takes it. The ties outlive the stored results in a ledger, which only `save` writes.
"""

import json
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cellseg.core.errors import CellsegError
from cellseg.core.wording import counted
from cellseg.io.files.output_names import output_name
from cellseg.io.files.source import Source
from cellseg.io.writers import atomic, is_signed
from cellseg.settings import Settings
from cellseg.workflow.folder import Folder
from cellseg.workflow.plan.plan import Entry
from cellseg.workflow.store.journal import Record
from cellseg.workflow.store.outputs import condition

if TYPE_CHECKING:
    from cellseg.io.field import Field
    from cellseg.workflow.store.last_tables import LastTables

SET_ASIDE = "unused-corrections"

_UNKNOWN = "unknown"  # for the digest of pixels that were gone before one was kept
_LISTED = 10


class Tie(NamedTuple):
    pixels: str = ""  # their digest; empty until a field has taken the file by its name
    is_loose: bool = False
    doubted: int = 0  # the file's time of writing, if it may have been made on other pixels


class _Origin(NamedTuple):
    """What the stored results say of a label file."""

    image: str  # the entry's name
    input_key: str
    blobs_key: str
    pixels: str  # empty if a release wrote them that kept no digest
    checksum: int | None
    replaced: int  # when cellseg wrote the labels that the file has taken the place of


def labels_name(source: Source, field_key: str) -> str:
    return f"labels/{output_name(source, field_key, '.tif')}"


def read_ties(folder: Folder) -> dict[str, Tie]:
    """The corrections that were there when the last run began, by their paths in the results."""
    stored: dict[str, list] = {}
    with suppress(OSError, ValueError):
        stored = json.loads(folder.ties_file.read_text())
    ties = {name: Tie(*tie) for name, tie in stored.items() if _is_in_labels(name)}
    # These say in their paths what they were made on, so that a copy of the folder keeps that.
    for name in _files(folder.root, SET_ASIDE):
        ties[name] = Tie(name.split("/")[1], is_loose=True)
    return ties


def take_loose(folder: Folder, ties: Mapping[str, Tie], pixels: str, name: str) -> None:
    """Move a loose correction of these pixels to `name`, if there is one."""
    for other, tie in ties.items():
        if tie.is_loose and tie.pixels == pixels:
            with suppress(FileNotFoundError):  # a twin of the image has taken it
                folder.move(other, name)
                return


def unused_note(folder: Folder, used: Collection[str]) -> list[str]:
    """For the closing lines: the user's label images that no field has taken."""
    names = sorted(read_ties(folder).keys() - set(used))
    if not (unused := [name for name in names if os.path.lexists(folder.root / name)]):
        return []
    more = f" and {len(unused) - _LISTED:,} more" * (len(unused) > _LISTED)
    return [
        f"{counted(len(unused), 'correction')} could not be used, for lack of the image that each "
        f"was made on: {', '.join(unused[:_LISTED])}{more}. To use one for any image, copy it over "
        "that image's file in labels/."
    ]


class Corrections:
    """The user's label images in a results folder. Only `save` changes anything."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._own: set[str] = set()
        self._origins: dict[str, _Origin] = {}
        self._in_the_way: list[str] = []
        self.ties: dict[str, Tie] = {}
        self.unrecorded: list[str] = []  # cellseg's own label images, of which it has no record

    def observe(self, records: Sequence[Record]) -> None:
        """Learn from the records of a shard which files are as cellseg wrote them."""
        headers = [record.header for record in records]
        first = {header["name"]: header for header in headers if header["stage"] == "blobs"}
        for header in (header for header in headers if header["stage"] in ("labels", "tracks")):
            for key, notes in header["fields"].items():
                if not (name := notes["row"].get("labels_file")):
                    continue
                mark = header["files"].get(name)
                if mark and condition(self._folder.root / name, mark) == "ours":
                    self._own.add(name)
                elif (blobs := first.get(header["name"])) and key in blobs["fields"]:
                    seen = blobs["fields"][key]
                    self._origins[name] = _Origin(
                        blobs["name"],
                        blobs["input"],
                        blobs["key"],
                        seen["row"].get("pixel_digest", ""),
                        seen["shortcut"][-1] if seen.get("shortcut") else None,
                        mark[1] if mark else 0,
                    )

    def settle(self, entries: Sequence[Entry], settings: Settings, blobs_key: str = "") -> None:
        """Tie the files to these images. One is read only if it may have changed."""
        earlier, names = read_ties(self._folder), self.users_files()
        self.ties = {name: tie for name, tie in earlier.items() if not _is_in_labels(name)}
        if not names:
            return
        owners = _owners(names, (entry.source for entry in entries))
        inputs = {entry.name: entry.key for entry in entries}
        unchecked = defaultdict(list)
        for name in names:
            origin, tie = self._origins.get(name), earlier.get(name, Tie())
            pixels = tie.pixels or (origin.pixels if origin else self._tables.pixels_of(name))
            is_same_file = origin and inputs.get(origin.image) == origin.input_key
            is_current = is_same_file and origin and origin[2:4] == (blobs_key, pixels)
            is_new = not (pixels or origin or self._tables.lists(name))
            self.ties[name] = Tie(pixels, not is_current, self._doubt(name, tie, owners.get(name)))
            if name in owners and not (is_current or is_new):
                unchecked[owners[name].name].append(name)
        for own in unchecked.values():
            for name, field in _fields([owners[own[0]]], settings, own):
                self._check(name, field, inputs)
        self._seek_images(entries, settings)

    def save(self) -> None:
        """Before the stored results are dropped, which the ties were learnt from."""
        for name in self._in_the_way:
            place = Path(SET_ASIDE, self.ties.pop(name).pixels, name.removeprefix("labels/"))
            self._folder.move(name, self._folder.free_name(place))
        self._in_the_way = []
        with atomic(self._folder.ties_file) as path:
            path.write_text(json.dumps({n: t for n, t in self.ties.items() if _is_in_labels(n)}))

    def fitting(self) -> set[str]:
        """Those in labels/ that belong to the image whose name they have, by their paths there."""
        ties = self.ties.items()
        fit = (name for name, tie in ties if not (tie.is_loose and tie.pixels))
        return {name.removeprefix("labels/") for name in fit}

    @cached_property
    def loose_pixels(self) -> set[str]:
        return {tie.pixels for tie in self.ties.values() if tie.is_loose and tie.pixels}

    @cached_property
    def _tables(self) -> "LastTables":
        from cellseg.workflow.store.last_tables import LastTables

        return LastTables(self._folder.root)

    def users_files(self) -> list[str]:
        """Those in labels/ that are not as cellseg wrote them."""
        root, known = self._folder.root, self._origins.keys() | read_ties(self._folder).keys()
        others = [name for name in _files(root, "labels") if name not in self._own]
        self.unrecorded = [
            name
            for name in others
            if name not in known and (is_signed(root / name) or self._tables.is_as_written(name))
        ]
        return sorted({*others} - {*self.unrecorded})

    def _doubt(self, name: str, earlier: Tie, owner: Source | None) -> int:
        """A file that was not made by editing cellseg's labels can only be judged by its date."""
        with suppress(OSError):
            written, origin = (self._folder.root / name).stat().st_mtime_ns, self._origins.get(name)
            is_brought = written < origin.replaced if origin else not self._tables.lists(name)
            paths = owner.paths if owner and is_brought and not earlier.pixels else ()
            if earlier.doubted == written or any(
                written < Path(p).stat().st_mtime_ns for p in paths
            ):
                return written
        return 0

    def _check(self, name: str, field: "Field", inputs: Mapping[str, str]) -> None:
        """Hold a correction against the field whose name it has."""
        tie, origin = self.ties[name], self._origins.get(name)
        fits: bool | None
        if tie.pixels == _UNKNOWN:
            fits = None
        elif tie.pixels:
            fits = tie.pixels == field.pixel_digest
        elif origin and inputs.get(origin.image) == origin.input_key:
            fits = True
        else:
            fits = self._was_made_on(name, field)
        if fits is None:
            tie = tie._replace(doubted=(self._folder.root / name).lstat().st_mtime_ns)
        if fits is False:
            self._in_the_way.append(name)
        else:
            self.ties[name] = Tie(field.pixel_digest, False, tie.doubted)

    def _was_made_on(self, name: str, field: "Field") -> bool | None:
        """For a correction without a digest, by what else is known of its image, if anything."""
        origin = self._origins.get(name)
        return self._tables.describe(name, field, origin.checksum if origin else None)

    def _seek_images(self, entries: Sequence[Entry], settings: Settings) -> None:
        """Look through the images, once, for those of loose corrections that have no digest yet."""
        sought = [
            name
            for name, tie in self.ties.items()
            if tie.is_loose
            and not tie.pixels
            and (name in self._origins or self._tables.lists(name))
        ]
        sources = [entry.source for entry in entries if not entry.part] if sought else []
        for _, field in _fields(sources, settings):
            for name in [name for name in sought if self._was_made_on(name, field)]:
                self.ties[name] = Tie(field.pixel_digest, is_loose=True)
                sought.remove(name)
            if not sought:
                break
        self.ties |= {name: Tie(_UNKNOWN, is_loose=True) for name in sought}


def corrected_labels(results: Path, settings: Settings | None = None) -> set[str] | None:
    """Their paths within labels/; None if this is no folder that cellseg has written.

    With `settings`, only those that were made on its images as they are now.
    """
    folder = Folder(results)
    if not (folder.has_records or folder.has_lost_records) or not (results / "labels").is_dir():
        return None
    corrections = Corrections(folder)
    for records in folder.shard_records():
        corrections.observe(records)
    if settings is None:
        return {name.removeprefix("labels/") for name in corrections.users_files()}
    from cellseg.io.files.discovery import find_sources
    from cellseg.workflow.plan.keys import source_key

    sources = find_sources(Path(settings.images), settings, skip=results)
    corrections.settle([Entry(source, *source_key(source)) for source in sources], settings)
    return corrections.fitting()


def _is_in_labels(name: str) -> bool:
    return name.startswith("labels/") and ".." not in Path(name).parts


def _files(root: Path, tree: str) -> Iterator[str]:
    """The files in a folder of the results that could hold labels."""
    from cellseg.io.labels.names import LABEL_EXTENSIONS

    for place, _, names in os.walk(root / tree):
        folder = Path(place).relative_to(root).as_posix()
        for name in names:
            if name.lower().endswith(LABEL_EXTENSIONS) and not name.startswith("."):
                yield f"{folder}/{name}"


def _owners(names: Iterable[str], sources: Iterable[Source]) -> dict[str, Source]:
    """For each file in labels/, the image whose labels would have that name."""
    of_files, of_fields = {}, {}
    for source in sources:
        of_files[labels_name(source, "")] = of_fields[f"labels/{source.output}"] = source
    found = {
        name: of_files.get(name) or of_fields.get(re.sub(r"(_[stz]\d+)+\.tif$", "", name))
        for name in names
    }
    return {name: source for name, source in found.items() if source}


def _fields(
    sources: Iterable[Source], settings: Settings, names: Collection[str] | None = None
) -> Iterator[tuple[str, "Field"]]:
    """The fields that can be read, with the names of their labels. Others fail in their turn."""
    from cellseg.io.reader import open_fields

    for source in sources:
        with suppress(CellsegError), open_fields(source, settings) as fields:
            for field in fields:
                name = labels_name(source, field.key)
                with suppress(CellsegError):
                    if (names is None or name in names) and field.pixel_digest:
                        yield name, field

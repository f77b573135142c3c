"""Labels that take the place of cellseg's own: corrections in labels/, and `labels_from`."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from cellseg.core.errors import ImageError
from cellseg.io.field import Field
from cellseg.io.files.source import Source
from cellseg.io.labels.names import LabelFile, LabelFolder
from cellseg.workflow.folder import Folder
from cellseg.workflow.store.corrections import Tie, labels_name, read_ties, take_loose
from cellseg.workflow.store.outputs import fingerprint

if TYPE_CHECKING:
    from cellseg.segmentation import Segmentation
    from cellseg.workflow.jobs.task import Task

_UNPROVEN = "The image may have changed since it was corrected. If the labels fit, save them again."


def correction_of(results: Path, source: Source, field_key: str) -> str | None:
    """The name of the field's correction. By now, a run has removed its own outdated labels."""
    name = labels_name(source, field_key)
    return name if os.path.lexists(results / name) else None


def given_labels(task: Task) -> Segmentation | None:
    """The field's cells, unless cellseg is to find them. Notes the files that they depend on."""
    results, source = Path(task.settings.results), task.source
    task.notes["awaits_labels"] = True  # so that the next run tries again if this fails
    correction, tie = _correction(task)
    task.notes["row"]["corrected"] = bool(correction)
    file = None
    if correction:
        file = LabelFile(results / correction)
        task.notes["row"]["labels_file"], task.notes["doubted"] = correction, tie.doubted
    elif task.settings.labels_from:
        file = _folder(task.settings.labels_from, task.plan.token).require(source, task.key)
    del task.notes["awaits_labels"]
    if file is None:
        return None
    from cellseg.pipeline.given import given_cells

    task.notes["given"] = {correction or str(file.path): fingerprint(file.path)}
    try:
        with _opened(task) as field:
            cells = given_cells(field, task.choice, source.name, file, bool(correction))
    except ImageError as error:
        if not correction:
            raise
        raise ImageError(f"{error} Or delete it, to get cellseg's own labels back.") from None
    return replace(cells, doubt=f"{_UNPROVEN} {cells.doubt}".strip()) if tie.doubted else cells


def _correction(task: Task) -> tuple[str | None, Tie]:
    """The one under the field's name, or else a loose one that was made on its pixels."""
    folder, pixels = task.plan.folder, task.notes_of("blobs")["row"]["pixel_digest"]
    ties = _ties(folder, task.plan.token)
    if name := correction_of(folder.root, task.source, task.key):
        tie = ties.get(name, Tie())
        if tie.pixels not in ("", pixels):
            raise ImageError(f"{name} was made on other pixels. Move it away, and run again.")
        return name, tie
    take_loose(folder, ties, pixels, labels_name(task.source, task.key))
    return correction_of(folder.root, task.source, task.key), Tie()


@contextmanager
def _opened(task: Task) -> Iterator[Field]:
    """The job has not opened an image whose correction it has only now come upon."""
    if isinstance(task.opened, Field):
        yield task.opened
        return
    from cellseg.io.reader import open_fields

    with open_fields(task.source, task.settings) as fields:
        yield next(field for field in fields if field.key == task.key)


@cache
def _ties(folder: Folder, _run: str) -> dict[str, Tie]:
    return read_ties(folder)


@cache
def _folder(place: str, _run: str) -> LabelFolder:
    """Listed once in a run."""
    return LabelFolder(Path(place))

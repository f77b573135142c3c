"""Keys: digests of all that a result depends on. A result whose key has changed is stale."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

import cellseg
from cellseg.io.files.source import Source
from cellseg.settings import Settings
from cellseg.settings.base import Stage
from cellseg.workflow.steps import wanted_steps, writes_viewer

_ORDER: tuple[Stage, ...] = get_args(Stage)


def digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:16]


@cache
def code_key() -> str:
    """Installs from git share a version number, so the code itself is taken."""
    package = Path(cellseg.__file__).parent
    code = hashlib.sha256(cellseg.__version__.encode())
    for path in sorted(package.rglob("*")):
        if path.suffix in (".py", ".html", ".js", ".css", ".json", ".npz"):
            code.update(path.read_bytes())
    return code.hexdigest()[:16]


def settings_key(settings: Settings, stage: Stage) -> str:
    """The code, and the settings of this and earlier stages."""
    counted = _ORDER[1 : _ORDER.index(stage) + 1]
    values = [value for tag, value in _tagged(settings, None) if tag in counted]
    if str(settings.channel).casefold() in map(str.casefold, settings.stain_vectors):
        values.append(settings.stain_vectors)  # they then make the image that is segmented
    measuring = [*settings.illumination.paths, settings.regions]
    files = [settings.mask, *(measuring if "measure" in counted else ())]
    return digest(code_key(), values, [file_stamps(path) for path in files if path])


def step_keys(settings: Settings, images_key: str) -> dict[str, str]:
    """The keys of the steps that the settings ask for, in order. `images_key` covers all images."""
    steps = wanted_steps(settings)
    keys: dict[str, str] = {stage: settings_key(settings, stage) for stage in _ORDER}
    cuts = digest(images_key, keys["tables"]) if "cuts" in steps else ""
    fitters = digest(keys["overlays"], settings.compare)
    overlays = digest(keys["overlays"], writes_viewer(settings), cuts)
    sheet = settings.samples.sheet and file_stamps(settings.samples.sheet)
    tables = digest(overlays, images_key, sheet)
    truth = settings.truth and digest(settings.truth, file_stamps(settings.truth))
    keys |= {
        "cuts": cuts,
        "overlays": overlays,
        "exports": digest(keys["exports"], cuts),
        "tables": tables,
        "scores": digest(tables, truth),
        "ctc": tables,
        "parquet": tables,
        "anndata": tables,
        "condition_plots": tables,
        "report": digest(tables, keys["report"]),
        "record": digest(tables, settings.model_dump(mode="json")),
        "fitters": fitters,
        "comparison": digest(fitters, images_key, truth),
    }
    return {step: keys[step] for step in steps}


def source_key(source: Source) -> tuple[str, int]:
    """The key of an image's files, and their size. Moving their folder changes neither."""
    stamps = [stamp for path in source.paths for stamp in file_stamps(path)]
    facts = {**vars(source), "paths": [Path(path).name for path in source.paths]}
    return digest(facts, stamps), sum(stamp[0] for stamp in stamps)


def companion_stamps(source: Source, paths: Iterable[str]) -> dict[str, str]:
    """Keys of the other files that an image's header refers to, by path from its own folder."""
    folder = Path(source.paths[0]).parent
    return {
        os.path.relpath(folder / p, folder): digest(file_stamps(str(folder / p))) for p in paths
    }


def file_stamps(path: str) -> list[tuple[int, int, int]]:
    """Size and times of a file, or of all the files in a folder.

    Raw images are often of one size, and copying can keep the time of writing. Only the time of
    the last change of status then shows that one has replaced another.
    """
    paths = sorted(Path(path).rglob("*")) if os.path.isdir(path) else [path]  # noqa: PTH112
    stamps = []
    for each in paths:
        try:
            stat = os.stat(each)  # noqa: PTH116
            stamps.append((stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
        except OSError:  # reading it will say why
            stamps.append((0, 0, 0))
    return stamps


def _tagged(group: BaseModel, inherited: Any) -> Iterator[tuple[Any, Any]]:
    values = group.model_dump(mode="json")
    for name, field in type(group).model_fields.items():
        extra = field.json_schema_extra
        tag = (extra.get("stage") if isinstance(extra, dict) else None) or inherited
        if isinstance(member := getattr(group, name), BaseModel):
            yield from _tagged(member, tag)
        else:
            yield tag or "read", (name, values[name])

"""Find the image files of a run. No image is opened."""

import fnmatch
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from cellseg.core.errors import SettingsError
from cellseg.io.files.output_names import unique_outputs
from cellseg.io.files.patterns import file_sets, folders_needed, matches
from cellseg.io.files.source import Source
from cellseg.io.formats import EXTENSIONS, FORMAT_NAMES, ZARR_MARKERS
from cellseg.settings import Settings

_RESULTS_MARKER = ".cellseg"  # in the results folder of any run
_MOST_LEVELS = 100
_SYSTEM_NAMES = {
    "thumbs.db", "desktop.ini", "__macosx", "@eadir", "$recycle.bin", "system volume information",
    "lost+found",
}  # fmt: skip


def find_sources(images: Path, settings: Settings, skip: Path | None = None) -> list[Source]:
    """The images in a folder and its subfolders, or the one file given, sorted by name.

    `skip` is a folder to leave out: the results, when they lie among the images. So are `mask`,
    `regions` and the images of `illumination`.
    """
    images = Path(images).absolute()
    cure = "Give a folder of images or one image file."
    try:
        exists = images.exists()
        alone = not images.is_dir() or any((images / marker).exists() for marker in ZARR_MARKERS)
    except OSError as error:
        raise SettingsError(f"Cannot open {images}: {error.strerror}. {cure}") from None
    if not exists:
        raise SettingsError(f"{images} does not exist. {cure}")
    if alone:
        root, names = images.parent, [images.name]
    else:
        drawn = [Path(path).expanduser() for path in (settings.mask, settings.regions) if path]
        visited = {os.path.realpath(folder) for folder in (images, skip, *drawn) if folder}
        found = sorted(_walk(str(images), "", visited, _MOST_LEVELS))
        others = [Path(path).expanduser() for path in settings.illumination.paths]
        for other in [*others, *drawn]:
            own = os.path.realpath(other)
            alike = (name for name in found if name.endswith(other.name))
            found = sorted({*found} - {n for n in alike if os.path.realpath(images / n) == own})
        root, names = images, _select(images, found, settings)
    return _sources(root, names, settings.pattern, alone)


def find_with_siblings(images: Path, settings: Settings) -> list[Source]:
    """As `find_sources`, but one file is joined with those that a run on its folder would add."""
    path = Path(os.path.abspath(images))  # noqa: PTH100
    sources = find_sources(path, settings.model_copy(update={"pattern": None}))
    if not settings.pattern:
        return sources
    if not sources[0].alone:
        return find_sources(path, settings)
    levels = folders_needed(path.parts[1:], settings.pattern)
    root = path.parents[levels]
    name = path.relative_to(root).as_posix()
    if not matches(settings.pattern, name):
        return sources
    # A glob may name a folder above this one, and then says nothing about the files in it.
    rules = settings if is_chosen(name, settings) else settings.model_copy(update={"include": ()})
    deeper = "/" in settings.pattern
    found = _images(_walk(str(root), "", {os.path.realpath(root)}, levels + deeper, strict=False))
    names = sorted({name, *(each for each in found if is_chosen(each, rules))})
    joined = _sources(root, names, settings.pattern, alone=True)
    own = [source for source in joined if str(path) in source.paths]
    # A projection is not among the files of its field, but has the same columns.
    groups = _sources(root, [name], settings.pattern, alone=True)[0].groups
    return own or [source for source in joined if source.groups == groups][:1] or sources


def _sources(root: Path, names: list[str], pattern: str | None, alone: bool) -> list[Source]:
    sets = sorted(file_sets(names, pattern), key=lambda files: files.names)
    outputs = unique_outputs([files.names[0] for files in sets])
    return [
        Source(
            name=files.names[0],
            paths=tuple(str(root / name) for name in files.names),
            groups=files.groups,
            output=output,
            channels=files.channels,
            problem=files.problem,
            notes=files.notes,
            alone=alone,
        )
        for files, output in zip(sets, outputs, strict=True)
    ]


def _walk(
    folder: str, prefix: str, visited: set[str], levels: int, strict: bool = True
) -> Iterator[str]:
    """Relative names of all visible files. A folder that links lead to twice is listed once.

    Folders more than `levels` down are refused if `strict`, and otherwise passed over.
    """
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: (entry.is_symlink(), entry.name))
    except OSError as error:
        if not prefix:
            raise SettingsError(f"Cannot list the folder {folder}: {error.strerror}.") from None
        yield prefix  # It becomes a failed image, so that its files are not lost in silence.
        return
    if prefix and any(entry.name == _RESULTS_MARKER for entry in entries):
        return
    if any(entry.name in ZARR_MARKERS for entry in entries):
        yield prefix
        return
    for entry in entries:
        if entry.name.startswith(".") or entry.name.lower() in _SYSTEM_NAMES:
            continue
        if not _is_folder(entry):
            # A broken link that may have led to a folder fails, so that it is not lost in silence.
            is_lost = entry.is_symlink() and "." not in entry.name and not os.access(entry, os.F_OK)
            yield prefix + entry.name + "/" * is_lost
        elif not levels and strict:
            raise SettingsError(
                f"Folders are nested more than {_MOST_LEVELS} deep under {prefix.split('/')[0]}. "
                "Move that folder away, or give a folder further down."
            )
        elif levels and (real := os.path.realpath(entry.path)) not in visited:
            visited.add(real)
            yield from _walk(entry.path, f"{prefix}{entry.name}/", visited, levels - 1, strict)


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a link that leads to itself
        return False


def _images(found: Iterable[str]) -> list[str]:
    """The images among `found`, where a name ending in / is a folder to be read as one image."""
    return [name.rstrip("/") for name in found if name.lower().endswith((*EXTENSIONS, "/"))]


def is_chosen(name: str, settings: Settings) -> bool:
    """Whether `include` and `exclude` let a file through."""
    is_included = not settings.include or _matches(name, settings.include)
    return is_included and not _matches(name, settings.exclude)


def _select(folder: Path, found: list[str], settings: Settings) -> list[str]:
    images = _images(found)
    if not images:
        kinds = Counter(Path(name).suffix.lower() or "without an extension" for name in found)
        listed = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common(8))
        held = f"Its files: {listed} (such as {found[0]})" if found else "It has no visible files"
        raise SettingsError(f"No images in {folder}. {held}. cellseg reads {FORMAT_NAMES}.")
    chosen = [name for name in images if is_chosen(name, settings)]
    if not chosen:
        raise SettingsError(
            f"No images are left of the {len(images)} in {folder} (such as {images[0]}) after "
            f"include {list(settings.include)} and exclude {list(settings.exclude)}."
        )
    return chosen


def _matches(name: str, globs: Sequence[str]) -> bool:
    """Whether a glob matches the file or a folder above it, at any depth and in any case."""
    path = f"/{name.lower()}/"
    for glob in globs:
        glob = glob.lower().replace("\\", "/").removeprefix("./").strip("/")
        if f"/{glob}/" in path:  # a name as it stands, brackets and all
            return True
        for spelling in {glob, glob.replace("**/", "")}:
            if fnmatch.fnmatchcase(path, f"*/{spelling}/*"):
                return True
    return False

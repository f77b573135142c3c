"""Find the label file that is named after a field."""

import glob
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cellseg.core.errors import ImageError, SettingsError
from cellseg.io.files.matching_names import image_keys, name_key
from cellseg.io.files.output_names import output_name
from cellseg.io.files.source import Source

_IMAGES, _OUTLINES = (".tif", ".tiff", ".png", ".bmp"), (".roi", ".zip", ".geojson")
# Programs save the same cells in several ways. Of files named alike, the first kind is taken.
_KINDS = _IMAGES, _OUTLINES, (".npy",)
LABEL_EXTENSIONS = tuple(extension for kind in _KINDS for extension in kind)
_UNREAD = (".h5", ".hdf5", ".mat", ".npz", ".json", ".txt", ".gz", ".nii", ".jpg", ".jpeg")
_FORMATS = "TIFF, PNG, BMP or NumPy files, ImageJ ROIs or GeoJSON"


class LabelFile(NamedTuple):
    """`place` is the field's frame or plane, where one stack holds the labels of many fields."""

    path: Path
    place: int | None = None


class LabelFolder:
    """Extensions, letter case and endings such as _mask do not count in a name.

    Folders must agree, unless the images or the labels have none.
    """

    def __init__(self, place: Path, files: dict[str, Path] | None = None) -> None:
        self.place = labels_in(place)
        self._by_path, self._by_name = defaultdict(list), defaultdict(list)
        for name, path in (label_files(self.place) if files is None else files).items():
            for key in set(image_keys(name)):
                self._by_path[key].append(path)
                self._by_name[posixpath.basename(key)].append(path)
        self._stems = {
            *self._by_name,
            *(re.sub(r"(_[stz]\d+)+$", "", key) for key in self._by_name),
        }

    def find(self, source: Source, field_key: str) -> LabelFile | None:
        if self.place.is_file() and source.alone and not field_key:
            return LabelFile(self.place)
        if path := self._named(source, field_key):
            return LabelFile(path)
        if re.fullmatch(r"[stz]\d+", field_key) and (path := self._named(source, "")):
            return LabelFile(path, int(field_key[1:]))
        return None

    def may_hold(self, source: Source) -> bool:
        """Whether any file is named after the image or one of its fields, without opening it."""
        stem = posixpath.basename(name_key(output_name(source, "", ".tif")))
        return stem in self._stems or (self.place.is_file() and source.alone)

    def require(self, source: Source, field_key: str) -> LabelFile:
        if found := self.find(source, field_key):
            return found
        stem = glob.escape(Path(source.name).stem)
        others = (p for p in self.place.rglob(f"{stem}[._-]*") if p.suffix.lower() in _UNREAD)
        if other := next(others, None):
            raise ImageError(f"{other} cannot be read as labels. Save them as {_FORMATS}.")
        raise ImageError(
            f"{self.place} holds no labels named after it. Add them, for instance as "
            f"{output_name(source, field_key, '.tif')}, or leave the image out with exclude."
        )

    def check_unambiguous(self, sources: Iterable[Source]) -> None:
        """Refuse a label file that two images could claim."""
        owners: dict[Path, Source] = {}
        for source in sources:
            for path in self._candidates(source, ""):
                if (other := owners.setdefault(path, source)) is not source:
                    raise SettingsError(
                        f"{path} could be the labels of {other.name} or of {source.name}. Give the "
                        "labels the same folders and names as the images, or leave one out with "
                        "exclude."
                    )

    def _named(self, source: Source, field_key: str) -> Path | None:
        found = self._candidates(source, field_key)
        if len(found) > 1:
            raise ImageError(f"Both {found[0]} and {found[1]} could be its labels. Keep one.")
        return found[0] if found else None

    def _candidates(self, source: Source, field_key: str) -> list[Path]:
        key = name_key(output_name(source, field_key, ".tif"))
        other = self._by_path if "/" in key else self._by_name
        # Some programs write their labels beside the images.
        own = {Path(path).resolve() for path in source.paths}
        for found in (self._by_path.get(key, []), other.get(posixpath.basename(key), [])):
            if found := [path for path in found if path.resolve() not in own]:
                return preferred(found)
        return []


def labels_in(place: Path) -> Path:
    """A results folder stands for its labels/."""
    try:
        return place / "labels" if (place / "labels").is_dir() else place
    except OSError as error:
        raise SettingsError(f"Cannot open {place}: {error.strerror}. Check the path.") from None


def label_files(place: Path) -> dict[str, Path]:
    """By their paths within the folder."""
    if place.is_file():
        return {place.name: place}
    if not place.is_dir():
        raise SettingsError(f"{place} does not exist. Give a folder of label images, or one.")
    files = {
        name: path
        for path in sorted(place.rglob("*"))
        if path.suffix.lower() in LABEL_EXTENSIONS
        and not path.is_dir()
        and "/." not in "/" + (name := path.relative_to(place).as_posix())
        and (path.suffix.lower() != ".zip" or _may_hold_rois(path))
    }
    # Such as those of this very run, where its results lie among the user's labels.
    results = [state.parent for state in place.glob("*/**/.cellseg")]
    files = {n: path for n, path in files.items() if not any(map(path.is_relative_to, results))}
    if not files:
        other = next((f", only files such as {path.name}" for path in place.glob("[!.]*.*")), "")
        raise SettingsError(f"{place} holds no label images{other}. They must be {_FORMATS}.")
    return files


def preferred(paths: Sequence[Path]) -> list[Path]:
    """Of files that hold the same cells, those of the plainest kind."""
    kinds = ([path for path in paths if path.suffix.lower() in kind] for kind in _KINDS)
    return next(filter(None, kinds), list(paths))


def _may_hold_rois(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        return not names or any(name.lower().endswith(".roi") for name in names)
    return True  # reading it will say what is wrong

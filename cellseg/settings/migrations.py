"""What a settings file from an earlier release leaves unsaid, or says wrongly."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cellseg.settings.presets import preset_file
from cellseg.settings.yaml_text import read_config

# Files that were started from a preset have its pattern. This one took site 12 for a well.
_FIRST_IMAGEXPRESS = (
    r"(?i)(?:TimePoint_(?P<time>\d+)/)?(?:ZStep_(?:0+|(?P<z>\d+))/)?("
    r"?P<plate>[^/]+)_(?P<well>[A-Z]{1,2}\d{2})(?:_s(?P<site>\d+))?(?:_(?"
    r"P<channel>w\d))?(?:_?[0-9A-F-]{36})?\.tiff?$"
)


def mended_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """What goes before a file's own word, where that is a fault which a preset once had."""
    if given.get("pattern") == _FIRST_IMAGEXPRESS:
        return {"pattern": read_config(preset_file("imagexpress"))["pattern"]}
    return {}


def implied_settings(path: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings.yaml of a results folder repeats its run, so it keeps the method of that run.

    It lists every setting. If `blobs.hypotheses` is not among them, the run had one hypothesis.
    Any other config file gets today's default.
    """
    blobs = given.get("blobs")
    is_record = path.name == "settings.yaml" and path.with_name("run.json").exists()
    if is_record and isinstance(blobs, Mapping) and "hypotheses" not in blobs:
        return {"blobs.hypotheses": 1}
    return {}

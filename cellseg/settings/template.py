"""The commented config file, generated from the definition of the settings."""

import textwrap
from collections.abc import Iterator
from operator import attrgetter

import yaml
from pydantic import BaseModel

from cellseg.settings import DEFAULTS, Settings

_HEADER = "# Every cellseg setting. Change what you need; a key that you delete takes its default."
_FIRST = ("images", "results", "diameter", "channel", "fitter", "seed", "z")
_PLACES = ("images", "results", "truth", "labels_from")
_OF_AN_EXPERIMENT = (
    "samples", "pixel_size_um", "z_step_um", "tracks.interval_s", "mask", "regions", "illumination",
)  # fmt: skip
_WIDTH = 100


def config_text(settings: Settings = DEFAULTS) -> str:
    """YAML that loads as `settings`, with each description as a comment."""
    return "\n".join([_HEADER, *_lines(settings, "")]) + "\n"


def changes_text(settings: Settings) -> str:
    """YAML for later experiments: what differs from the defaults, and is no fact of this one."""
    for name in (*_PLACES, *facts_of_experiment(settings)):
        group, _, member = name.partition(".")
        usual = attrgetter(name)(DEFAULTS)
        value = getattr(settings, group).model_copy(update={member: usual}) if member else usual
        settings = settings.model_copy(update={group: value})
    return "\n".join(_lines(settings, "", DEFAULTS)) + "\n"


def facts_of_experiment(settings: Settings) -> list[str]:
    """The names of the settings given that would be silently wrong for other images."""
    known = (name for name in _OF_AN_EXPERIMENT if name.partition(".")[0] in Settings.model_fields)
    return [name for name in known if attrgetter(name)(settings) != attrgetter(name)(DEFAULTS)]


def _lines(group: BaseModel, indent: str, usual: BaseModel | None = None) -> Iterator[str]:
    """With `usual`, the settings that equal it are left out."""
    fields = type(group).model_fields
    values = group.model_dump(mode="json")

    def rank(name: str) -> tuple[bool, int]:
        everyday = _FIRST.index(name) if name in _FIRST and not indent else len(_FIRST)
        return isinstance(getattr(group, name), BaseModel), everyday

    for name in sorted(fields, key=rank):
        key, value, plain = fields[name].alias or name, getattr(group, name), values[name]
        if usual and value == getattr(usual, name):
            continue
        if not indent:
            yield ""
        for line in textwrap.wrap(fields[name].description or "", _WIDTH - len(indent) - 2):
            yield f"{indent}# {line}"
        if isinstance(value, BaseModel):
            yield f"{indent}{key}:"
            yield from _lines(value, indent + "  ", usual and getattr(usual, name))
        elif len(_inline(plain)) < _WIDTH or not isinstance(plain, list | dict):
            yield f"{indent}{key}: {_inline(plain)}"
        else:
            yield f"{indent}{key}:"
            if isinstance(plain, list):
                yield from (f"{indent}  - {_inline(item)}" for item in plain)
            else:
                yield from (f"{indent}  {_inline(k)}: {_inline(v)}" for k, v in plain.items())


def _inline(value: object) -> str:
    # Inside a list, a scalar is dumped without a document end marker.
    listed = yaml.safe_dump([value], default_flow_style=True, width=float("inf"), sort_keys=False)
    return listed.strip()[1:-1]

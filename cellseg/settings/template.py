"""The commented config file, generated from the definition of the settings."""

import textwrap
from collections.abc import Iterator

import yaml
from pydantic import BaseModel

from cellseg.settings import DEFAULTS, Settings

_HEADER = "# Every cellseg setting. Change what you need; a key that you delete takes its default."
_FIRST = ("images", "results", "diameter", "channel", "fitter", "seed", "z")
_WIDTH = 100


def config_text(settings: Settings = DEFAULTS) -> str:
    """YAML that loads as `settings`, with each description as a comment."""
    return "\n".join([_HEADER, *_lines(settings, "")]) + "\n"


def _lines(group: BaseModel, indent: str) -> Iterator[str]:
    fields = type(group).model_fields
    values = group.model_dump(mode="json")

    def rank(name: str) -> tuple[bool, int]:
        everyday = _FIRST.index(name) if name in _FIRST and not indent else len(_FIRST)
        return isinstance(getattr(group, name), BaseModel), everyday

    for name in sorted(fields, key=rank):
        key, value = fields[name].alias or name, getattr(group, name)
        if not indent:
            yield ""
        for line in textwrap.wrap(fields[name].description or "", _WIDTH - len(indent) - 2):
            yield f"{indent}# {line}"
        if isinstance(value, BaseModel):
            yield f"{indent}{key}:"
            yield from _lines(value, indent + "  ")
        else:
            # Inside a list, a scalar is dumped without a document end marker.
            listed = yaml.safe_dump(
                [values[name]], default_flow_style=True, width=float("inf"), sort_keys=False
            )
            yield f"{indent}{key}: {listed.strip()[1:-1]}"

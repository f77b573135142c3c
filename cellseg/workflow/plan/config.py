"""Settings from Snakemake's `config`, which cellseg may share with the user's own rules."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from cellseg.core.errors import SettingsError
from cellseg.settings import OTHER_NAMES, Settings
from cellseg.settings.loader import flatten, is_setting, make_settings, misspelt, parse_assignment
from cellseg.settings.migrations import mended_settings
from cellseg.workflow.messages import NOTE, say

Use = Literal["alone", "module", "included"]

_SECTION = "cellseg"
# These are the start of longer options, but no abbreviations.
_WHOLE_OPTIONS = ("--", "--config")


def settings_from(config: Mapping[str, Any], assignments: Sequence[str], use: Use) -> Settings:
    """`assignments` are the texts after --config that have reached this config.

    They are read again as --set would, because Snakemake takes all in braces for text, and
    patterns and paths for YAML.
    """
    if _SECTION in config:
        if not isinstance(config[_SECTION], Mapping):
            raise SettingsError(
                f"{_SECTION} in the config must hold settings, as {{diameter: 30}}."
            )
        given = dict(flatten(config[_SECTION]))
        texts = [text for text in assignments if text.startswith(f"{_SECTION}=")]
        typed = [parse_assignment(text)[_SECTION] for text in texts]
    else:
        given = dict(flatten(config))
        if use != "alone":
            given = {key: value for key, value in given.items() if _is_ours(key, use)}
        names = {key.partition(".")[0] for key in given}
        pairs = (text.partition("=") for text in assignments)
        typed = [
            parse_assignment(f"{name}={value}")
            for name, _, value in pairs
            if name in names and not (value[:1] in ("'", '"') and value[:1] == value[-1:])
        ]
    # The clone's config file has every setting under its first name, which a second one overrides.
    renamed = {key: given.pop(key) for key in OTHER_NAMES if key in given}
    return make_settings(given, mended_settings(given), renamed, *typed)


def is_option(word: str, *options: str) -> bool:
    """Whether Snakemake would take a word for one of these options. It allows any abbreviation."""
    if word.startswith("--"):
        name = word.partition("=")[0]
        return name not in _WHOLE_OPTIONS and any(option.startswith(name) for option in options)
    return word[:2] in options


def _is_ours(key: str, use: Use) -> bool:
    """A module is given its config on purpose, so there a slip of the pen is refused."""
    if is_setting(key) or ((meant := misspelt(key)) and use == "module"):
        return True
    if meant:
        say(
            f"{NOTE}{key} in the config is taken to be your own, not cellseg's {meant}. To keep "
            f"the two apart, put cellseg's settings under the key {_SECTION}."
        )
    return False

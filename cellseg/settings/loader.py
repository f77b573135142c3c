"""Settings from a config file, `--set` assignments or keywords, with errors a user can act on."""

import difflib
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import yaml
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from cellseg.core.errors import SettingsError
from cellseg.settings import DEFAULTS, OTHER_NAMES, Settings, limits
from cellseg.settings.migrations import implied_settings, mended_settings
from cellseg.settings.presets import find_config
from cellseg.settings.yaml_text import parse, read_config

_LISTED = 20
_SHOWN_LETTERS = 200


def load_settings(config: str | Path | None = None, assignments: Sequence[str] = ()) -> Settings:
    """Read settings as the command does with ``--config`` and ``--set``.

    Parameters
    ----------
    config
        A YAML or JSON file, or a preset: "imagexpress", "operetta" or "cv8000". Settings that it
        leaves out take their defaults.
    assignments
        Texts such as "diameter=30", which override the file.

    Raises
    ------
    SettingsError
        If the file cannot be read, or a name or value is wrong.

    Examples
    --------
    >>> import cellseg
    >>> settings = cellseg.load_settings(assignments=["filters.drop_border=true"])
    >>> settings.filters.drop_border
    True
    """
    given = read_config(find_config(Path(config))) if config else {}
    layers = implied_settings(Path(config or "."), given), given, mended_settings(given)
    return make_settings(*layers, *map(parse_assignment, assignments))


def make_settings(*layers: Mapping[str, Any]) -> Settings:
    """Validate mappings with nested or dotted keys. Later mappings win."""
    values: dict[str, Any] = {}
    problems = []
    for layer in layers:
        limits.check_values(layer)
        pairs = [(OTHER_NAMES.get(key, key), value) for key, value in flatten(layer)]
        counts = Counter(key for key, _ in pairs)
        problems += [f"Setting {key} is set twice. Keep one." for key in counts if counts[key] > 1]
        values.update(pairs)
    unknown = [key for key in values if key not in _FIELDS]
    problems += [_unknown(_shortened(key)) for key in unknown[:_LISTED]]
    if len(unknown) > _LISTED:
        problems.append(f"{len(unknown) - _LISTED:,} more settings are unknown.")
    problems += [
        f"Setting {key} cannot be {str(value).lower()}. {_FIELDS[key].description or ''}".strip()
        for key, value in values.items()
        if isinstance(value, bool) and key in _FIELDS and bool not in _kinds(key)
    ]
    if problems:
        raise SettingsError("\n".join(problems))
    try:
        return Settings.model_validate(_nest(values))
    except ValidationError as error:
        raise SettingsError(_explain(error, values)) from None


def is_setting(key: str) -> bool:
    return key in _FIELDS or key in OTHER_NAMES


def misspelt(key: str) -> str | None:
    """The setting, or group of settings, that a name which is none comes very close to."""
    if "." in key and _members(group := key.partition(".")[0]):
        return group
    known = {name.partition(".")[0] for name in _FIELDS}
    return next(iter(difflib.get_close_matches(key, known, 1, 0.85)), None)


def _leaves(group: BaseModel, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    for name, field in type(group).model_fields.items():
        key, value = prefix + (field.alias or name), getattr(group, name)
        if isinstance(value, BaseModel):
            yield from _leaves(value, f"{key}.")
        else:
            yield key, field


_FIELDS = dict(_leaves(DEFAULTS))


def _members(group: str) -> list[str]:
    return [key for key in _FIELDS if key.startswith(f"{group}.")]


def _kinds(key: str) -> set[Any]:
    """The plain types that a setting takes."""

    def unwrap(annotation: Any) -> set[Any]:
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            return unwrap(arguments[0])
        if origin in (Union, UnionType):
            return set().union(*map(unwrap, arguments))
        return set(map(type, arguments)) if origin is Literal else {origin or annotation}

    return unwrap(_FIELDS[key].annotation) if key in _FIELDS else set()


def parse_assignment(text: str) -> dict[str, Any]:
    key, equals, written = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise SettingsError(f"--set takes KEY=VALUE, as in --set diameter=30, not {text!r}.")
    if written in ("", "null"):
        return {key: None}
    if key in _FIELDS and _kinds(key) <= {str, type(None)}:
        return {key: written}
    is_bare = written[0] not in "[{'\""
    if is_bare and key in _FIELDS and _kinds(key) == {str, dict, type(None)}:
        return {key: written}  # a path
    if is_bare and "," in written and tuple in _kinds(key):
        raise SettingsError(
            f"--set {key}={written}: put a list in brackets, as [{written}]. For one item that "
            f"holds a comma, write ['{written}']."
        )
    if is_bare and re.search(r"\s#|:(\s|$)", written):
        return {key: written}  # YAML would see a comment or a mapping
    try:
        return {key: parse(written, f"--set {key}")}
    except yaml.YAMLError as error:
        if listed := re.fullmatch(r"\[([^][{}'\"\u2018-\u201e]*)\]", written):  # [*.tif, *.png]
            return {key: [item.strip() for item in listed[1].split(",")]}
        if re.fullmatch(r"\[.*[,'\"].*\]|\{.*|[\"'\u2018-\u201e].*", written):
            problem = getattr(error, "problem", None) or "this is not YAML"
            raise SettingsError(
                f"--set {key}={written}: {problem}. Close each bracket, and put each text in "
                "'single quotes'."
            ) from None
        return {key: written}  # a glob such as *.tif is not YAML


def flatten(mapping: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in mapping.items():
        key = f"{prefix}{name}"
        if _members(key) and isinstance(value, Mapping | BaseModel | None):
            yield from flatten(dict(value or {}), f"{key}.")
        elif getattr(value, "shape", None) == ():  # a numpy scalar
            yield key, value.item()
        elif str not in _kinds(key) and re.fullmatch(r"\d+(\.\d*)?[eE]\d+", str(value)):
            yield key, float(value)  # YAML takes 2e9 for text
        elif _kinds(key) == {tuple} and (value is None or type(value) in (str, int)):
            yield key, [] if value is None else [value]
        else:
            yield key, value


def _nest(values: Mapping[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, value in values.items():
        *groups, name = key.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[name] = value
    return tree


def _unknown(key: str) -> str:
    if members := _members(key):
        return f"{key} is a group of settings, not a value. Set one of: {', '.join(members)}."

    def similarity(known: str) -> tuple[float, float]:
        wanted = key.lower()
        whole = difflib.SequenceMatcher(None, wanted, known).ratio()
        last = difflib.SequenceMatcher(None, wanted.split(".")[-1], known.split(".")[-1]).ratio()
        return max(whole, last), whole

    nearest = max(_FIELDS, key=similarity)
    hint = f" Did you mean {nearest}?" if similarity(nearest)[0] >= 0.55 else ""
    return f"Unknown setting {key}.{hint} `cellseg config` lists them all."


def _explain(error: ValidationError, values: Mapping[str, Any]) -> str:
    """One line a faulty value, although pydantic reports each alternative of a union."""
    reasons: dict[str, list[str]] = {}
    for detail in error.errors():
        reason = re.sub(r"^\w+ should", "it should", detail["msg"].removeprefix("Value error, "))
        reason = reason.split(", unable to ")[0].replace("valid tuple", "list").rstrip(".")
        if detail["type"] in ("missing", "extra_forbidden"):
            reason = "it is missing" if detail["type"] == "missing" else "it is not a known key"
        reasons.setdefault(_subject(detail["loc"], values), []).append(reason)
    return "\n".join(
        f"{subject}: {'; or '.join(dict.fromkeys(found))}." for subject, found in reasons.items()
    )


def _subject(location: tuple[int | str, ...], values: Mapping[str, Any]) -> str:
    """Name the setting and its value; in a list of mappings, the way to the faulty part."""
    place = ".".join(map(str, location))
    key = next((key for key in values if f"{place}.".startswith(f"{key}.")), None)
    if key is None:
        return f"Setting {place}" if place else "Settings"
    value, way = values[key], [key]
    if isinstance(value, list | tuple) and any(isinstance(item, Mapping) for item in value):
        for step in location[key.count(".") + 1 :]:
            if isinstance(step, int) and isinstance(value, list | tuple):
                way.append(f"item {step + 1}")
                value = value[step]
            elif isinstance(value, Mapping):
                way.append(str(step))
                value = value.get(step)
        return f"Setting {', '.join(way)}"
    shown = _shortened(repr(value))
    return f"Setting {key} is empty" if value is None else f"Setting {key} cannot be {shown}"


def _shortened(text: str) -> str:
    return text if len(text) <= _SHOWN_LETTERS else f"{text[:_SHOWN_LETTERS]}..."

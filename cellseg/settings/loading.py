"""Settings from a config file, `--set` assignments or keywords, with errors a user can act on."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import yaml
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from cellseg.errors import SettingsError
from cellseg.io.text import read_text
from cellseg.settings import Settings


def load_settings(config: Path | None = None, assignments: Sequence[str] = ()) -> Settings:
    """The defaults, changed by a config file and then by KEY=VALUE assignments."""
    return make_settings(read_config(config) if config else {}, *map(_assignment, assignments))


def make_settings(*layers: Mapping[str, Any]) -> Settings:
    """Validate mappings with nested or dotted keys. Later mappings win."""
    values: dict[str, Any] = {}
    for layer in layers:
        values.update(_flatten(layer))
    problems = [_unknown(key) for key in values if key not in _FIELDS]
    problems += [
        f"Setting {key} cannot be {str(value).lower()}. {_FIELDS[key].description or ''}".strip()
        for key, value in values.items()
        if isinstance(value, bool) and key in _FIELDS and not _kinds(key) & {bool, Any}
    ]
    if problems:
        raise SettingsError("\n".join(problems))
    try:
        return Settings.model_validate(_nest(values))
    except ValidationError as error:
        raise SettingsError(_explain(error, values)) from None


def read_config(path: Path) -> dict[str, Any]:
    """The mapping in a YAML or JSON config file, not yet validated."""
    try:
        text, is_unicode = read_text(path), True
    except SettingsError:
        # Any code page will do as long as only the comments depend on it.
        text, is_unicode = read_text(path, legacy_encoding="latin-1"), False
    # Text pasted from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)(^[ -]*|:)\xa0[\xa0 ]*", lambda gap: gap[0].replace("\xa0", " "), text)
    try:
        mapping = yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        raise SettingsError(
            f"{path}{place}: {getattr(error, 'problem', None) or 'this is not YAML text'}. Write "
            "one `key: value` a line, indent with spaces, and put paths, globs and patterns in "
            "'single quotes'."
        ) from None
    if mapping is None:
        return {}
    if not isinstance(mapping, dict):
        raise SettingsError(f"{path} holds no `key: value` lines. `cellseg config` prints a model.")
    if not is_unicode and not str(mapping).isascii():
        raise SettingsError(f"{path} has accented letters in an unknown encoding. Save as UTF-8.")
    return mapping


class _Loader(yaml.SafeLoader):
    """Refuses repeated keys, and keeps 010, 1:30 and dates as written."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"{key.value} is set twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _decimal(loader: _Loader, node: Any) -> int | str:
    return int(node.value) if re.fullmatch(r"[-+]?(0|[1-9](_?\d)*)", node.value) else node.value


_Loader.add_constructor("tag:yaml.org,2002:int", _decimal)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda loader, node: node.value)


def _leaves(group: BaseModel, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    for name, field in type(group).model_fields.items():
        key, value = prefix + (field.alias or name), getattr(group, name)
        if isinstance(value, BaseModel):
            yield from _leaves(value, f"{key}.")
        else:
            yield key, field


_FIELDS = dict(_leaves(Settings()))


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


def _assignment(text: str) -> dict[str, Any]:
    key, equals, written = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise SettingsError(f"--set takes KEY=VALUE, as in --set diameter=30, not {text!r}.")
    if written in ("", "null"):
        return {key: None}
    if key in _FIELDS and _kinds(key) <= {str, Path, type(None)}:
        return {key: written}
    if re.search(r"\s#|:(\s|$)", written) and written[0] not in "[{'\"":
        return {key: written}  # YAML would see a comment or a mapping
    try:
        return {key: yaml.load(written, _Loader)}
    except yaml.YAMLError:
        return {key: written}  # a glob such as *.tif is not YAML


def _flatten(mapping: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in mapping.items():
        key = f"{prefix}{name}"
        if _members(key) and isinstance(value, Mapping | BaseModel | None):
            yield from _flatten(dict(value or {}), f"{key}.")
        elif getattr(value, "shape", None) == ():  # a numpy scalar
            yield key, value.item()
        elif str not in _kinds(key) and re.fullmatch(r"\d+\.?\d*[eE]\d+", str(value)):
            yield key, float(value)  # YAML takes 2e9 for text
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

    def likeness(known: str) -> tuple[float, float]:
        wanted = key.lower()
        whole = difflib.SequenceMatcher(None, wanted, known).ratio()
        last = difflib.SequenceMatcher(None, wanted.split(".")[-1], known.split(".")[-1]).ratio()
        return max(whole, last), whole

    nearest = max(_FIELDS, key=likeness)
    hint = f" Did you mean {nearest}?" if likeness(nearest)[0] >= 0.55 else ""
    return f"Unknown setting {key}.{hint} `cellseg config` lists them all."


def _explain(error: ValidationError, values: Mapping[str, Any]) -> str:
    """One line a setting, although pydantic reports each alternative of a union."""
    reasons: dict[str, list[str]] = {}
    for detail in error.errors():
        place = ".".join(map(str, detail["loc"]))
        key = next((key for key in values if f"{place}.".startswith(f"{key}.")), place)
        reason = detail["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        reason = reason.split(", unable to parse")[0].replace("valid tuple", "list").rstrip(".")
        if detail["type"] in ("missing", "extra_forbidden"):
            state = "missing" if detail["type"] == "missing" else "not a known key"
            reason = f"{detail['loc'][-1]} is {state}"
        reasons.setdefault(key, []).append(reason)
    lines = []
    for key, found in reasons.items():
        reason = "; or ".join(dict.fromkeys(found))
        given = f" cannot be {values[key]!r}" if key in values else ""
        given = " is empty" if values.get(key, "") is None else given
        lines.append(f"Setting {key}{given}: {reason}." if key else f"Settings: {reason}.")
    return "\n".join(lines)

"""Sort file names into sets, one set an image, by the `pattern` setting."""

import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from cellseg.core.errors import SettingsError
from cellseg.core.wording import flat_note

_JOINING_GROUPS = ("channel", "z", "channel_pass")
# MetaXpress ends each file's name with an identifier of its own.
_GUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)


class FileSet(NamedTuple):
    names: tuple[str, ...]  # by channel, then by z plane
    groups: dict[str, str]
    channels: tuple[str, ...] = ()
    problem: str = ""
    notes: tuple[str, ...] = ()


class _Usual(NamedTuple):
    """What most images of a folder have."""

    channels: tuple[str, ...]
    planes: tuple[str, ...]
    flat: tuple[str, ...]  # the channels that have one plane beside a stack


class _Member(NamedTuple):
    name: str
    channel: str
    z: str
    groups: tuple[tuple[str, str], ...]
    before: str  # the path up to the match
    rest: str  # the path without channel, plane and identifier
    channel_pass: str  # tells apart the times that one channel is taken of a field


def pattern_columns(pattern: str | None) -> list[str]:
    """The table columns that a pattern adds."""
    return [name for name in re.compile(pattern or "").groupindex if name not in _JOINING_GROUPS]


def file_sets(names: Sequence[str], pattern: str | None) -> list[FileSet]:
    """Join the names that differ in channel or plane. A name that does not match stands alone."""
    if pattern is None:
        return [FileSet((name,), {}) for name in names]
    columns = pattern_columns(pattern)
    members = {name: _match(pattern, columns, name) for name in names}
    matched = [member for member in members.values() if member]
    if not matched:
        raise SettingsError(
            f"The pattern {pattern} matches none of the {len(names)} image files, such as "
            f"{names[0]}. Correct or remove the pattern setting."
        )
    sets = [FileSet((name,), dict.fromkeys(columns, "")) for name in names if not members[name]]
    plates = defaultdict(list)
    for joined in _join(matched):
        joined.sort(key=lambda member: (natural(member.channel), natural(member.z)))
        # Wells are compared with each other even if each has a folder of its own.
        folder, well = posixpath.dirname(joined[0].name), dict(joined[0].groups).get("well", "")
        plates[folder.replace(well, "")].append(joined)
    for neighbours in plates.values():
        usual = _usual([_without_projections(joined) for joined in neighbours])
        sets += [_file_set(joined, usual) for joined in neighbours]
    return sets


def matches(pattern: str, name: str) -> re.Match[str] | None:
    """Search the file's name, or with a / in the pattern its path."""
    match = re.search(pattern, name) if "/" in pattern else None
    return match or re.search(pattern, posixpath.basename(name))


def without_time(name: str, pattern: str | None) -> str:
    """What the files of a movie have in common: a * stands for the time, channel and plane."""
    if not (match := matches(pattern or "", name)) or not match.groupdict().get("time"):
        return name
    groups = (group for group in ("time", *_JOINING_GROUPS) if match.groupdict().get(group))
    rest = match.string
    for start, end in sorted(map(match.span, groups), reverse=True):
        rest = f"{rest[:start]}*{rest[end:]}"
    return name.removesuffix(match.string) + _GUID.sub("", rest)


def folders_needed(parts: Sequence[str], pattern: str) -> int:
    """How many of the folders above a file the pattern looks at."""
    found = [matches(pattern, "/".join(parts[-n:])) for n in range(1, min(len(parts), 6) + 1)]
    texts = [match and match[0] for match in found]
    if texts[-1] and len(set(texts[-2:])) == 1:
        return texts.index(texts[-1])
    # It takes in any number of folders, or starts at a fixed one.
    filled = [sum(map(bool, match.groupdict().values())) if match else 0 for match in found]
    return filled.index(max(filled))


def _match(pattern: str, columns: list[str], name: str) -> _Member | None:
    if (match := matches(pattern, name)) is None:
        return None
    values = match.groupdict("")
    folder, rest = name.removesuffix(match.string), match.string
    spans = [match.span(group) for group in _JOINING_GROUPS if values.get(group)]
    for start, end in sorted(spans, reverse=True):
        rest = rest[:start] + rest[end:]
    return _Member(
        name,
        re.sub(r"^\d\d?$", r"ch\g<0>", values.get("channel", "")),  # not to pass for an index
        values.get("z", ""),
        tuple((column, values[column]) for column in columns),
        folder + match.string[: match.start()],
        folder + _GUID.sub("", rest),
        values.get("channel_pass", ""),
    )


def _with_passes(members: list[_Member]) -> list[_Member]:
    """A channel that is taken again, as with another exposure, is a channel of its own."""
    first: dict[str, str] = {}
    for member in sorted(members, key=lambda member: natural(member.channel_pass)):
        first.setdefault(member.channel, member.channel_pass)
    return [
        m
        if m.channel_pass == first[m.channel]
        else m._replace(channel=f"{m.channel}_{m.channel_pass}")
        for m in members
    ]


def _join(members: list[_Member]) -> Iterator[list[_Member]]:
    """Join by the other groups; where they do not tell images apart, by the rest of the name."""
    by_groups = defaultdict(list)
    for member in members:
        by_groups[member.before, member.groups].append(member)
    for group in map(_with_passes, by_groups.values()):
        has_planes = group[0].groups and any(member.z and not member.channel for member in group)
        yield from ([m] for m in group if not (m.channel or m.z or has_planes))
        if not (alike := [m for m in group if m.channel or m.z or has_planes]):
            continue
        if alike[0].groups and not _has_repeats(_without_projections(alike)):
            yield alike
            continue
        by_rest = defaultdict(list)
        for member in alike:
            by_rest[member.rest].append(member)
        yield from by_rest.values()


def _has_repeats(members: list[_Member]) -> bool:
    return len({(member.channel, member.z) for member in members}) < len(members)


def _channels(members: list[_Member]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(member.channel for member in members if member.channel))


def _planes(members: list[_Member]) -> tuple[str, ...]:
    return tuple(sorted({member.z for member in members}, key=natural))


def _commonest(choices: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    counts = Counter(choices)
    return max(counts, key=lambda choice: (counts[choice], len(choice), choice))


def _without_projections(members: list[_Member]) -> list[_Member]:
    """Plate imagers save a projection beside the planes, under a name that has no plane."""
    stacked = {member.channel for member in members if member.z}
    return [member for member in members if member.z or member.channel not in stacked]


def _flat(members: list[_Member]) -> tuple[str, ...]:
    depths = Counter(member.channel for member in members)
    return tuple(channel for channel, depth in depths.items() if depth == 1 < max(depths.values()))


def _usual(images: list[list[_Member]]) -> _Usual:
    flat = Counter(map(_flat, images))
    return _Usual(
        _commonest(map(_channels, images)),
        _commonest(map(_planes, images)),
        max(flat, key=lambda channels: (flat[channels], -len(channels), channels)),
    )


def _file_set(joined: list[_Member], usual: _Usual) -> FileSet:
    members = _without_projections(joined)
    flat = [channel for channel in _flat(members) if channel in usual.flat]
    depth = max(Counter(member.channel for member in members).values())
    notes = list(map(flat_note, flat))
    numbers = [
        int(z) for z in _planes([m for m in members if m.channel not in flat]) if z.isdecimal()
    ]
    if len({upper - lower for lower, upper in pairwise(numbers)}) > 1:
        notes.append("the numbers of its z planes skip, but the planes were taken as evenly spaced")
    if len(members) < len(joined):
        notes.append("projections beside its z planes (files without a plane) were left out")
    return FileSet(
        tuple(m.name for m in members for _ in range(depth if m.channel in flat else 1)),
        dict(members[0].groups),
        _channels(members),
        _problem(members, flat, usual),
        tuple(notes),
    )


def _problem(members: list[_Member], flat: list[str], usual: _Usual) -> str:
    if _has_repeats(members):
        return "two files hold the same channel and plane. Remove one, or skip it with exclude."
    channels = _channels(members)
    if set(channels) < set(usual.channels):
        return _missing("channel", [name for name in usual.channels if name not in channels])
    stacked = [member for member in members if member.channel not in flat]
    planes = _planes(stacked)
    if len(members) == len(channels):  # one plane in each channel, at whatever height
        return ""
    if len(stacked) != max(len(_channels(stacked)), 1) * len(planes):
        return "its channels do not have the same z planes. Restore the missing files."
    # Stacks may differ in depth, but a gap would pull the planes beyond it closer.
    if set(planes) < set(usual.planes):
        spanned = usual.planes[usual.planes.index(planes[0]) : usual.planes.index(planes[-1])]
        if gaps := [plane for plane in spanned if plane not in planes]:
            return _missing("z plane", gaps)
    return ""


def _missing(kind: str, names: list[str]) -> str:
    return (
        f"the file of {kind} {', '.join(names)} is missing, which other images in its folder "
        "have. Restore it, or skip this image with exclude."
    )


def natural(text: str) -> list[str | int]:
    """A sort key that puts ch2 before ch10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", text))]

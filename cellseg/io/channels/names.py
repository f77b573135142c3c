"""Channel names: making them unique, renaming them, and what they say about the stain."""

import re
from collections.abc import Sequence

from cellseg.core.channel_lookup import find_channel
from cellseg.core.errors import ImageError
from cellseg.settings import Settings

COLOURS = ("red", "green", "blue")

# In order of preference. Dead-cell stains (propidium, Sytox) mark only some nuclei.
_NUCLEAR = [
    re.compile(names, re.IGNORECASE)
    for names in (
        r"dapi|hoe?chst|höchst|hoescht|(?<![a-z])h?33(342|258)|h342|draq.?5|sir.?dna|to.?pro.?3",
        r"(?<![a-z])dna(?![a-z])|iridium|intercalator|(?<![a-z])ir.?19[13]|19[13].?ir(?![a-z])",
        r"h2b|nucle(i|us|ar)|nuc(blue|red|light|spot)|(?<![a-z])(nucl?|nls)(?![a-z])",
        r"histone|(?<![a-z\d])hh3",
        r"(?<!\d)405(?!\d)|(?<![a-z])uv(?![a-z])",
    )
]
# These name something in or around nuclei that only some cells have, or that does not fill them.
_MARKER = re.compile(
    r"phos|(?<![a-z])p[ _-]?(h+[1-4]|hist)|gamma|\u03b3|h2a\.?x|h[34].?[ks]\d|acetyl|citrull"
    r"|methyl(?!.?green)|dna.?(pk|damage|pol|lig|synth)|mito|nucleol|pore|envelope|lamin|membrane"
    r"|speckle|foci|factor|antigen|ki.?67|(?<![a-z])(cd\d|(edu|brdu|fish|s(er)?(10|28))(?![a-z]))",
    re.IGNORECASE,
)
_TRANSMITTED = re.compile(
    r"bright|trans(mi|\b)|phase|t.?pmt|(?<![a-z])(bf|dic|tl|td|dia|esid|dpc)(?![a-z])|^ph\d?$",
    re.IGNORECASE,
)


def is_transmitted(name: str) -> bool:
    """Whether the name is one of transmitted light, such as bright field or phase contrast."""
    return _TRANSMITTED.search(name) is not None


def channel_by_name(
    described: Sequence[str], names: Sequence[str], settings: Settings
) -> int | None:
    """The channel to segment, if the setting or the names settle it without any pixels."""
    if stain_to_segment(settings) and len(names) == 3:
        return None
    if not is_auto(settings):
        return find_channel(names, settings.channel)
    if len(names) == 1:
        return 0
    found = (
        index
        for stain in _NUCLEAR
        for index, name in enumerate(described)
        if stain.search(name) and (stain is _NUCLEAR[0] or not _MARKER.search(name))
    )
    return next(found, None)


def unique_names(names: Sequence[str | None]) -> tuple[str, ...]:
    """Names with gaps filled as c0, c1 ... and repeats numbered."""
    unique: list[str] = []
    seen = set()
    for index, given in enumerate(names):
        name = stem = " ".join(str(given or "").replace("\0", " ").split()) or f"c{index}"
        number = 1
        while name.casefold() in seen:
            number += 1
            name = f"{stem}_{number}"
        seen.add(name.casefold())
        unique.append(name)
    return tuple(unique)


def is_unnamed(name: str) -> bool:
    """Whether `unique_names` made this name up."""
    return re.fullmatch(r"c\d+", name) is not None


def renamed_channels(names: Sequence[str], settings: Settings) -> tuple[str, ...]:
    """The names after the `channel_names` setting."""
    new = settings.channel_names
    if isinstance(new, dict):
        return unique_names([new.get(name, name) for name in names])
    if new and len(new) != len(names):
        raise ImageError(
            f"channel_names gives {len(new)} names, but the image has {len(names)} channels "
            f"({', '.join(names)}). Give one name for each."
        )
    return unique_names(new or names)


def stain_to_segment(settings: Settings) -> str | None:
    """The one of `stains` that the `channel` setting names, if it names one."""
    wanted = str(settings.channel).casefold()
    return next((name for name in settings.stain_vectors if name.casefold() == wanted), None)


def is_auto(settings: Settings) -> bool:
    return str(settings.channel).lower() == "auto"

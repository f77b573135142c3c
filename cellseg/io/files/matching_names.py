"""When a label image or a mask counts as named after an image."""

import re
import unicodedata

from cellseg.io.formats import EXTENSIONS

_KNOWN = (".ome", *EXTENSIONS, ".roi", ".zip", ".geojson", ".npy")
_EXTENSIONS = re.compile(rf"({'|'.join(map(re.escape, _KNOWN))})(?=\.|_[stz]\d|$)")
_ENDING = re.compile(r"[-_]((cp_)?masks?|labels?|truth|gt|seg|rois?|roiset)$")


def name_key(name: str) -> str:
    """The name without extensions and letter case."""
    return _EXTENSIONS.sub("", unicodedata.normalize("NFC", name).lower())


def image_keys(name: str) -> tuple[str, str]:
    """The keys of the images that a file may be named after: with its ending, and without."""
    return name_key(name), _ENDING.sub("", name_key(name))

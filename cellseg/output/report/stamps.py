"""Tell the pictures of a report's own run from those of another run into the same folder.

A page on disk can run the scripts beside it, but can read neither them nor any picture. So each
script begins by naming itself, and the report keeps the names that it found when it was made.
"""

import hashlib
import re
from pathlib import Path

from cellseg.io.writers import atomic

# Stands for the overlays, which can hold no stamp that a page could read.
OVERLAYS = ".cellseg/overlays.js"
_STAMP = re.compile(rb'document\.currentScript\.stamp="(\w+)";')
_LETTERS = 12


def stamped(script: bytes) -> bytes:
    stamp = hashlib.sha256(script).hexdigest()[:_LETTERS]
    return f'document.currentScript.stamp="{stamp}";\n'.encode() + script


def stamp_of(path: Path) -> str | None:
    try:
        with path.open("rb", buffering=0) as file:
            found = _STAMP.match(file.read(len(stamped(b""))))
    except OSError:  # the page will say that it is missing
        return None
    return found[1].decode() if found else None


def stamp_overlays(results: Path, run: str) -> None:
    """Call it before a run draws any."""
    with atomic(results / OVERLAYS) as temporary:
        temporary.write_bytes(stamped(f"// The overlays were last drawn by run {run}.\n".encode()))

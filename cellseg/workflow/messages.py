"""Messages for the user, which `cellseg run` picks out of Snakemake's output by their prefix."""

import errno
import os
import sys
from pathlib import Path

PREFIX = "cellseg: "
NOTE = "Note: "  # starts a message that does not explain why a run stopped

EXIT_IMAGES_FAILED = 1
EXIT_REFUSED = 2
EXIT_UNFINISHED = 3
EXIT_INTERRUPTED = 130

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def say(message: str) -> None:
    show("".join(f"{PREFIX}{line}\n" for line in message.splitlines()))


def show(text: str) -> None:
    """Print text that may hold file names which the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)


def stops_the_run(error: BaseException) -> bool:
    """Whether an error is the disk's, which no image is to blame for."""
    return isinstance(error, OSError) and error.errno in (*_NO_ROOM, errno.EROFS)


def lack_of_room(log: str) -> OSError | None:
    """The error of a full disk, if Snakemake's log shows that it met one itself."""
    codes = (code for code in _NO_ROOM if f"[Errno {code}]" in log)
    return next((OSError(code, os.strerror(code)) for code in codes), None)


def disk_trouble(error: OSError, results: Path) -> str:
    if error.errno in _NO_ROOM:
        return f"There is no room left to write to {results} ({error.strerror}). Free some space."
    return f"Cannot write to {results}: {error}. Close the file if another program has it open."

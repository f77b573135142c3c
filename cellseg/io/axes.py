"""What each axis of a stack means: as the file states, as the user says, or by a guess."""

from typing import NamedTuple

from cellseg.core.errors import ImageError
from cellseg.io.stack import Stack
from cellseg.settings import Settings

_MOST_GUESSED_CHANNELS = 4
_MOST_TRAILING_CHANNELS = 8


class Axes(NamedTuple):
    letters: str  # one for each axis of the stack; no Q
    guessed: bool
    notes: tuple[str, ...] = ()


def resolve_axes(stack: Stack, settings: Settings) -> Axes:
    """Name every axis. The `axes` setting may leave out axes of length 1."""
    shape, wanted = stack.shape, settings.axes
    if len(shape) < 2 or 0 in shape:
        raise ImageError(f"it holds no image with a height and a width (its shape is {shape}).")
    guess = _guess(stack.axes, shape, settings.z == "volume")
    if not stack.axes_stated and settings.z != "max" and "Z" not in guess:
        guess = "".join("Z" if a == "T" else b for a, b in zip(stack.axes, guess, strict=True))
    kept = [i for i, size in enumerate(shape) if size > 1 or guess[i] in "YX"]
    unknown = any(stack.axes[i] == "Q" for i in kept) and len(kept) > 2
    is_open = unknown or (not stack.axes_stated and len(kept) > 2)
    found = "".join(guess[i] for i in kept)
    if wanted is None:
        return Axes(guess, is_open)
    notes: tuple[str, ...] = ()
    if not is_open and (len(kept) > 2 or sorted(wanted) != ["X", "Y"]):
        if wanted == found or len(wanted) != len(kept):
            return Axes(guess, False)
        if not _may_be_misnamed(stack, found, wanted, settings):
            return Axes(guess, False, ("the file states its axes, so the setting is unused",))
        notes = (f"the file calls its axes {found}, but was read as {wanted}, as axes says",)
    if len(wanted) == len(kept):
        letters = iter(wanted)
        wanted = "".join(next(letters) if i in kept else "P" for i in range(len(shape)))
    if len(wanted) != len(shape):
        lengths = " x ".join(str(shape[i]) for i in kept)
        raise ImageError(
            f"the axes setting {wanted} has {len(wanted)} letters, but the image has "
            f"{len(kept)} axes ({lengths}). Give one letter for each, as in {found}."
        )
    if "S" in wanted and shape[wanted.index("S")] not in (3, 4):
        raise ImageError("S in the axes setting needs 3 or 4 colours. Use C for channels.")
    return Axes(wanted, False, notes)


def _may_be_misnamed(stack: Stack, found: str, wanted: str, settings: Settings) -> bool:
    """Programs save a movie as slices or as channels, and a stack as frames.

    The setting mends that where the run needs the axis which the file lacks, or where nothing in
    the file bears its own word out. So it stays safe in a folder of mixed files.
    """
    needed = "T" * settings.tracks.enabled + "Z" * (settings.z != "max")
    doubtful = "Z" * bool(stack.interval_s or not stack.z_step_um) + "T" * (not stack.interval_s)
    changeable = "PTZ" + "C" * (not any(stack.channel_names))
    changes = [(old, new) for old, new in zip(found, wanted, strict=True) if old != new]
    return all(
        old in changeable and (new in needed or (old in doubtful and new in "TZ"))
        for old, new in changes
    )


def _guess(axes: str, shape: tuple[int, ...], expects_depth: bool) -> str:
    """Replace each Q: a short axis holds channels, a long one depth, and a further one time."""
    letters = list(axes)
    if "X" not in axes:
        letters[-2:] = "YX"
        if _ends_in_channels(shape):
            letters[-3:] = "YXS" if shape[-1] == 3 else "YXC"
    unknown = [i for i, letter in enumerate(letters) if letter == "Q" and shape[i] > 1]
    short = [i for i in unknown if shape[i] <= _MOST_GUESSED_CHANNELS]
    if expects_depth and "Z" not in letters and len(unknown) == 1:
        short = []
    if short and not any(a in "CS" and size > 1 for a, size in zip(letters, shape, strict=True)):
        channel = short[-1]
        letters[channel] = "C"
        unknown.remove(channel)
    for i in reversed(unknown):
        letters[i] = next((letter for letter in "ZT" if letter not in letters), "P")
    return "".join(letters).replace("Q", "P")


def _ends_in_channels(shape: tuple[int, ...]) -> bool:
    return len(shape) > 2 and shape[-1] <= _MOST_TRAILING_CHANNELS and shape[-1] < min(shape[-3:-1])


def unlabelled_axes(shape: tuple[int, ...], dtype_name: str) -> str:
    """The axes of a bare array: unknown, except that four 8-bit samples are RGBA."""
    if dtype_name == "uint8" and shape[-1:] == (4,) and _ends_in_channels(shape):
        return "Q" * (len(shape) - 3) + "YXS"
    return "Q" * len(shape)

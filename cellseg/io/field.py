"""One field of view: the unit that is segmented, and a row of images.csv."""

import hashlib
import itertools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cellseg.core.arrays import Mask, Window
from cellseg.core.errors import ImageError
from cellseg.io.channels.names import channel_by_name
from cellseg.io.stack import in_all, middle_window
from cellseg.settings import Settings
from cellseg.settings.inputs import z_ratio_of

_FOCUS_WINDOW_PX = 2048
# Corrections are stored with digests, so another size would cut them off from their images.
_DIGEST_BLOCK_PX = 2048


@dataclass(frozen=True)
class Field:
    """One scene at one time. Pixels are read on demand, while its file is open."""

    key: str  # such as s1_t04; empty in a file of one field
    shape: tuple[int, int]  # (Y, X)
    depth: int  # z planes
    dtype: np.dtype
    channel_names: tuple[str, ...]
    stains: tuple[str, ...]  # for each channel, what its plate's index calls it, or nothing
    is_rgb: bool
    pixel_size_um: float | None
    z_step_um: float | None
    z_position_um: float | None  # of a lone plane
    bit_depth: int | None  # significant bits; None for floating point
    companions: tuple[str, ...]  # other files that the source refers to for pixels
    origin: dict[str, Any]  # the facts that the header settles
    notes: list[str]  # whatever was doubted or repaired; reading may add to it
    read_plane: Callable[[int, Window], np.ndarray]  # (C, Y, X) as stored
    read_recorded: Callable[[int, Window], Mask | None]  # its pixels that are no gap or alpha
    settings: Settings
    interval_s: float | None = None  # the usual one between time points
    time_s: float | None = None  # since the file's first frame

    @property
    def is_volume(self) -> bool:
        """Whether the field is segmented in 3D. A single plane never is."""
        return self.settings.z == "volume" and self.depth > 1

    @property
    def labels_shape(self) -> tuple[int, ...]:
        return (self.depth, *self.shape) if self.is_volume else self.shape

    @property
    def stage_settings(self) -> Settings:
        """The settings for the stages, which under `z: volume` take any three axes for a stack."""
        if self.settings.z == "volume" and not self.is_volume:
            return self.settings.model_copy(update={"z": "max"})
        return self.settings

    @property
    def described_channels(self) -> tuple[str, ...]:
        """Each channel's name with its stain."""
        pairs = zip(self.channel_names, self.stains, strict=True)
        return tuple(f"{name}: {stain}" if stain else name for name, stain in pairs)

    @property
    def z_ratio(self) -> float | None:
        return z_ratio_of(self.pixel_size_um, self.z_step_um)

    @property
    def facts(self) -> dict[str, Any]:
        """Columns of images.csv, the same for every field. Complete once pixels have been read."""
        facts = {**self.origin, "z_planes": self.depth, "z_step_um": self.z_step_um}
        facts["z_used"] = self.z_used
        facts["pixel_digest"] = self.pixel_digest
        return {**facts, "read_notes": "; ".join(dict.fromkeys(self.notes))}

    @property
    def z_used(self) -> int | str | None:
        """The plane that is read, or what is made of all of them."""
        if self.depth > 1:
            with suppress(ImageError):  # reading reports it
                return self.settings.z if self._plane is None else self._plane
        return self.origin.get("z_used")

    @cached_property
    def pixel_digest(self) -> str:
        """Tells the pixels that `read` gives from any others, whatever file holds them."""
        if self.is_volume:
            return self._digest(self.read_plane)
        return self._digest(lambda _, window: self._flat(window))

    def read(self, window: Window | None = None) -> np.ndarray:
        """Finite pixels after the `z` setting, of the whole field or of a window.

        They are (C, Y, X), or (C, Z, Y, X) for a volume.
        """
        if self.is_volume:
            return self.read_volume(window)
        pixels = self._flat(self._bounds(window))
        if window is None and "pixel_digest" not in vars(self):  # which spares reading it twice
            vars(self)["pixel_digest"] = self._digest(lambda _, part: pixels[:, *part])
        return self._finite(pixels)

    def read_volume(self, window: Window | None = None) -> np.ndarray:
        """Finite (C, Z, Y, X) pixels of all planes."""
        bounds = self._bounds(window)
        lengths = [span.stop - span.start for span in bounds]
        self.check_voxels(*lengths)
        volume = np.empty((len(self.channel_names), self.depth, *lengths), self.dtype)
        for z in range(self.depth):
            volume[:, z] = self.read_plane(z, bounds)
        return self._finite(volume)

    def recorded(self, window: Window | None = None, channel: int | None = None) -> Mask | None:
        """The (Y, X) pixels that the file gives a value for, or None if it does for all.

        The others are fully transparent, lie between the tiles of a mosaic, or are NaN or infinite:
        in `channel` if one is given, else in every channel. In a projection or a volume, one plane
        with a value is enough.
        """
        bounds = self._bounds(window)
        channels = slice(None) if channel is None else slice(channel, channel + 1)
        masks: list[Mask] = []
        for z in range(self.depth) if self._plane is None else [self._plane]:
            mask = self.read_recorded(z, bounds)
            if self.dtype.kind == "f":
                mask = in_all([mask, np.isfinite(self.read_plane(z, bounds)[channels]).any(axis=0)])
            if mask is None:
                return None
            masks = [np.logical_or.reduce([mask, *masks])]
        return in_all(masks)

    def check_voxels(self, height: int, width: int) -> None:
        """Refuse a volume with planes of this size if it passes `max_pixels`."""
        if self.depth * height * width > self.settings.max_pixels:
            raise ImageError(
                f"The stack of {self.depth} planes has more than {self.settings.max_pixels:,} "
                "voxels. Crop it, set z to max, or raise the max_pixels setting."
            )

    def _flat(self, bounds: Window) -> np.ndarray:
        pixels = self.read_plane(self._plane or 0, bounds)
        if self._plane is None:
            for z in range(1, self.depth):
                pixels = np.fmax(pixels, self.read_plane(z, bounds))
        return pixels

    def _digest(self, read: Callable[[int, Window], np.ndarray]) -> str:
        digest, side = (
            hashlib.sha256(str([*map(int, self.labels_shape)]).encode()),
            _DIGEST_BLOCK_PX,
        )
        corners = (range(0, length, side) for length in self.shape)
        for z, y, x in itertools.product(range(self.depth if self.is_volume else 1), *corners):
            block = read(z, self._bounds((slice(y, y + side), slice(x, x + side))))
            digest.update(np.ascontiguousarray(block, block.dtype.newbyteorder("<")).data)
        return digest.hexdigest()[:16]

    def _bounds(self, window: Window | None) -> Window:
        rows, columns = window or (slice(None), slice(None))
        return slice(*rows.indices(self.shape[0])[:2]), slice(*columns.indices(self.shape[1])[:2])

    @cached_property
    def _plane(self) -> int | None:
        """The plane to read, or None for all of them."""
        z = self.settings.z
        if self.depth == 1:
            return 0
        if z == "sharpest":
            return self._sharpest_plane()
        if not isinstance(z, int):
            return None
        if z >= self.depth:
            raise ImageError(
                f"There is no z plane {z}: this stack has planes 0 to {self.depth - 1}. "
                "Change the z setting."
            )
        return z

    def _sharpest_plane(self) -> int:
        """Judged in the middle of the field: on the channel to segment if known, else on all."""
        middle = middle_window(self.shape, _FOCUS_WINDOW_PX)
        channel = channel_by_name(self.described_channels, self.channel_names, self.settings)
        judged = slice(None) if channel is None else slice(channel, channel + 1)
        scores = np.array(
            [list(map(_sharpness, self.read_plane(z, middle)[judged])) for z in range(self.depth)]
        )
        shares = scores / np.maximum(scores.sum(axis=0), np.finfo(float).tiny)
        return int(shares.sum(axis=1).argmax())

    def _finite(self, pixels: np.ndarray) -> np.ndarray:
        if pixels.dtype.kind != "f" or np.isfinite(pixels).all():
            return pixels
        if pixels.shape[-2:] == self.shape and not np.isfinite(pixels).any():
            raise ImageError(
                "No pixel holds a number: all are NaN or infinite. Check the step that made the "
                "image for a division by zero."
            )
        self.notes.append("NaN or infinite pixels were replaced")
        pixels = pixels.copy()
        for channel in pixels:
            known = channel[np.isfinite(channel)]
            # Scattered gaps become background; where most is missing, it was masked away.
            mostly_known = 2 * known.size > channel.size
            gap = np.median(known) if mostly_known else known.min(initial=0)
            low, high = (known.min(), known.max()) if known.size else (0, 0)
            np.nan_to_num(channel, copy=False, nan=gap, neginf=low, posinf=high)
        return pixels


def _sharpness(plane: np.ndarray) -> float:
    """Energy of the gradient, after 2 x 2 binning and over two bins, to discount noise."""
    height, width = (size // 2 for size in plane.shape)
    blocks = plane[: 2 * height, : 2 * width].reshape(height, 2, width, 2)
    binned = np.where(np.isfinite(blocks), blocks, np.nan).sum(axis=(1, 3), dtype=float)
    steps = binned[2:] - binned[:-2], binned[:, 2:] - binned[:, :-2]
    return float(sum(np.nansum(step**2) for step in steps))

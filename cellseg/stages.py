"""The four stages, each for a plane or a volume. Each loads its code when it is called."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from cellseg.errors import SettingsError, require
from cellseg.settings import DEFAULTS, Settings

if TYPE_CHECKING:
    from cellseg.segmentation import Segmentation


def find_blobs(
    image: np.ndarray, settings: Settings = DEFAULTS, *, z_ratio: float | None = None
) -> Any:
    """Tell cells from their ground. A blob is one cell, or a clump of touching ones.

    Parameters
    ----------
    image
        (rows, columns) or (rows, columns, 3), of any real type. With ``Settings(z="volume")``,
        three axes are (planes, rows, columns).
    z_ratio
        For a volume, the z step over the pixel size. If neither this nor the settings give it,
        it is estimated by taking the cells as round.

    Returns
    -------
    An object with ``.labels`` (the blobs, numbered from 1), ``.diameter`` and ``.polarity``.
    """
    require(settings, Settings, "settings")
    if settings.z == "volume" and np.ndim(image) == 3:
        from cellseg.volumes import blobs as volume_blobs

        return volume_blobs.find_blobs(image, settings, z_ratio)
    from cellseg import blobs

    return blobs.find_blobs(image, settings)


def trace_contours(blobs: Any) -> Any:
    """Trace the blobs' outlines or surfaces, and the seams inside them.

    Returns
    -------
    An object with ``.points`` and outward unit ``.normals``, as rows of (x, y) or (x, y, z).
    """
    if _is_volume(blobs):
        from cellseg.volumes.surfaces import trace_surfaces

        return trace_surfaces(blobs)
    from cellseg import contours

    return contours.trace_contours(blobs)


def fit_ellipses(
    blobs: Any, contours: Any, settings: Settings = DEFAULTS, *, threads: int = 1
) -> Any:
    """Explain each blob with ellipses, or in a volume with solids, for `assign_labels`.

    `threads` changes no result.
    """
    require(settings, Settings, "settings")
    if _is_volume(blobs):
        from cellseg.volumes.fitting import fit_solids

        return fit_solids(blobs, contours, settings)
    from cellseg import ellipses

    return ellipses.fit_ellipses(blobs, contours, settings, threads)


def assign_labels(blobs: Any, ellipses: Any) -> Segmentation:
    """Share each blob out among its ellipses or solids, so that each label is one piece."""
    if _is_volume(blobs):
        from cellseg.volumes import labels as volume_labels

        return volume_labels.assign_labels(blobs, ellipses)
    from cellseg import labels

    return labels.assign_labels(blobs, ellipses)


def _is_volume(blobs: Any) -> bool:
    if not hasattr(blobs, "polarity") or hasattr(blobs, "ellipses"):
        raise SettingsError(f"blobs must come from find_blobs, not be {type(blobs).__name__}.")
    return hasattr(blobs, "z_ratio")

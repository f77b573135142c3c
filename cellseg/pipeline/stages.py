"""The four stages as public functions: each checks its arguments and calls the `Segmenter`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from cellseg.core.errors import SettingsError, require
from cellseg.pipeline.results import FieldContours, FieldEllipses, Tiled
from cellseg.pipeline.segmenter import Segmenter
from cellseg.settings import DEFAULTS, Settings

if TYPE_CHECKING:
    from cellseg.blobs import FieldBlobs
    from cellseg.segmentation import Segmentation


def find_blobs(
    image: np.ndarray,
    settings: Settings = DEFAULTS,
    *,
    z_ratio: float | None = None,
    mask: np.ndarray | None = None,
) -> FieldBlobs | Tiled:
    """Tell cells from their background. A blob is one cell, or a clump of touching ones.

    Parameters
    ----------
    image
        (rows, columns) or (rows, columns, 3), of any real type. With ``Settings(z="volume")``,
        three axes are (planes, rows, columns).
    settings
        The defaults if not given.
    z_ratio
        For a volume, the z step over the pixel size. If neither this nor the settings give it,
        it is estimated by taking the cells as round.
    mask
        (rows, columns), for every plane: only its non-zero pixels count. It replaces the setting.

    Returns
    -------
    object
        With ``.labels`` (the blobs, numbered from 1), ``.diameter`` and ``.polarity``. An image
        may be read under several hypotheses, and these are the likeliest one's.

    Examples
    --------
    >>> import numpy as np
    >>> import cellseg
    >>> y, x = np.mgrid[:60, :90]
    >>> touching = (np.hypot(x - 32, y - 30) < 14) | (np.hypot(x - 56, y - 30) < 14)
    >>> blobs = cellseg.find_blobs(touching)
    >>> int(blobs.labels.max()), blobs.polarity
    (1, 'bright')
    """
    require(settings, Settings, "settings")
    segmenter = segmenter_for(settings)
    if mask is not None or settings.mask:
        from cellseg.io.masks import checked_mask, read_mask

        shape = segmenter.shape_of(image)[-2:]
        mask = read_mask(str(settings.mask), None, shape) if mask is None else mask
        mask = checked_mask(mask, shape)
    return segmenter.blobs(image, mask, z_ratio)


def segmenter_for(settings: Settings) -> Segmenter:
    if settings.labels_from:
        raise SettingsError(
            "labels_from replaces segmenting, so it works only in a run. Set it to null here; "
            "measure_cells and draw_overlay take a label array."
        )
    return Segmenter(settings)


def trace_contours(blobs: FieldBlobs | Tiled) -> FieldContours | Tiled:
    """Trace the blobs' outlines or surfaces, and the faint lines between touching cells.

    Parameters
    ----------
    blobs
        From `find_blobs`.

    Returns
    -------
    object
        With ``.points`` and outward unit ``.normals``, as rows of (x, y) or (x, y, z).

    Examples
    --------
    >>> import numpy as np
    >>> import cellseg
    >>> y, x = np.mgrid[:60, :60]
    >>> image = np.where(np.hypot(x - 30, y - 30) < 12, 900, 100)
    >>> contours = cellseg.trace_contours(cellseg.find_blobs(image))
    >>> radii = np.hypot(*(contours.points - 30).T)
    >>> round(float(radii.mean()))
    12
    """
    return Segmenter().contours(_checked_blobs(blobs))


def fit_ellipses(
    blobs: FieldBlobs | Tiled,
    contours: FieldContours | Tiled,
    settings: Settings = DEFAULTS,
    *,
    threads: int = 1,
) -> FieldEllipses | Tiled:
    """Explain each blob with ellipses, or in a volume with solids.

    Parameters
    ----------
    blobs, contours
        From `find_blobs` and `trace_contours`, for the same image.
    settings
        Its `fitter` names the search that proposes ellipses.
    threads
        How many threads may search at once. The result does not depend on it.

    Returns
    -------
    object
        To be passed to `assign_labels`.

    References
    ----------
    Yao, J. (2008). A Bi-objective Multi-population Genetic Algorithm with Applications to Function
    Optimization and Ellipse Detection. PhD thesis, Concordia University. Chapter 5.

    Xu, L., Oja, E. and Kultanen, P. (1990). A new curve detection method: randomized Hough
    transform (RHT). Pattern Recognition Letters 11, 331-338.
    <https://doi.org/10.1016/0167-8655(90)90042-Z>

    Examples
    --------
    >>> import numpy as np
    >>> import cellseg
    >>> y, x = np.mgrid[:60, :90]
    >>> touching = (np.hypot(x - 32, y - 30) < 14) | (np.hypot(x - 56, y - 30) < 14)
    >>> blobs = cellseg.find_blobs(touching)
    >>> ellipses = cellseg.fit_ellipses(blobs, cellseg.trace_contours(blobs))
    >>> cellseg.assign_labels(blobs, ellipses).ellipses.semi_major.round().tolist()
    [14.0, 14.0]
    """
    require(settings, Settings, "settings")
    _check_pair(blobs, contours, "trace_contours", "contours", FieldContours)
    return Segmenter(settings, threads=threads).ellipses(blobs, contours)


def assign_labels(blobs: FieldBlobs | Tiled, ellipses: FieldEllipses | Tiled) -> Segmentation:
    """Divide each blob among its ellipses or solids, and keep the pieces that are likely cells.

    Parameters
    ----------
    blobs, ellipses
        From `find_blobs` and `fit_ellipses`, for the same image.

    Returns
    -------
    Segmentation
        Every cell found. Unlike `segment`, this does not apply the `filters` settings.

    Examples
    --------
    >>> import numpy as np
    >>> import cellseg
    >>> y, x = np.mgrid[:60, :90]
    >>> touching = (np.hypot(x - 32, y - 30) < 14) | (np.hypot(x - 56, y - 30) < 14)
    >>> blobs = cellseg.find_blobs(touching)
    >>> ellipses = cellseg.fit_ellipses(blobs, cellseg.trace_contours(blobs))
    >>> cells = cellseg.assign_labels(blobs, ellipses)
    >>> int(blobs.labels.max()), int(cells.labels.max())
    (1, 2)
    """
    _check_pair(blobs, ellipses, "fit_ellipses", "ellipses", FieldEllipses)
    return Segmenter().labels(blobs, ellipses)


def _check_pair(blobs: Any, result: Any, stage: str, argument: str, kind: type) -> None:
    is_tiled = isinstance(_checked_blobs(blobs), Tiled)
    _check_made_by(stage, argument, result, kind)
    own = blobs.each if is_tiled else blobs.trials
    if is_tiled != isinstance(result, Tiled) or len(own) != len(result.each):
        raise SettingsError(f"blobs and {argument} must come from the same call of find_blobs.")


def _checked_blobs(blobs: Any) -> Any:
    from cellseg.blobs import FieldBlobs

    _check_made_by("find_blobs", "blobs", blobs, FieldBlobs)
    return blobs


def _check_made_by(stage: str, argument: str, value: object, kind: type) -> None:
    if not isinstance(value.each[0] if isinstance(value, Tiled) else value, kind):
        raise SettingsError(
            f"{argument} must come from {stage} on the same image, not be {type(value).__name__}."
        )

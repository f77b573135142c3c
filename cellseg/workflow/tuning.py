"""Tuning on arrays, on folders of labels, or on the corrections in a results folder."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cellseg.core.errors import SettingsError, require
from cellseg.settings import DEFAULTS, Settings
from cellseg.tuning.result import Tuned
from cellseg.tuning.samples import from_arrays, from_files
from cellseg.tuning.tuner import Progress, tune_samples
from cellseg.workflow.store.corrections import corrected_labels

_MOST_SAMPLES = 30


def tune(
    images: str | Path | Sequence[np.ndarray],
    truth: str | Path | Sequence[np.ndarray],
    settings: Settings = DEFAULTS,
    *,
    progress: Progress | None = None,
) -> Tuned:
    """Adapt cellseg to a few images in which every cell is labelled.

    Parameters
    ----------
    images, truth
        A list of arrays as `segment` takes them, and a list of their label arrays. Or a folder of
        images, and a folder of labels named after some of them. Of a results folder, the labels
        that you have corrected count.
    settings
        What to start from; the defaults if not given.
    progress
        Is called now and then with the share of the work that is done.

    Returns
    -------
    Tuned
        The new settings, with cross-validated scores before and after.

    Examples
    --------
    >>> import numpy as np
    >>> import cellseg
    >>> y, x = np.mgrid[:120, :160]
    >>> away = np.hypot(x % 40 - 20, y % 40 - 20)
    >>> image = np.where(away < 12, 900, 100)
    >>> generous = (1 + x // 40 + 4 * (y // 40)) * (away < 15)
    >>> cells = cellseg.segment(image, cellseg.tune([image], [generous]).settings)
    >>> round(cells.diameter)
    30
    """
    require(settings, Settings, "settings")
    settings, notes = settings.model_copy(update={"labels_from": None}), []
    if isinstance(images, str | Path) and isinstance(truth, str | Path):
        edited = corrected_labels(Path(truth))
        given = settings.model_copy(update={"images": str(images)})
        only = edited and corrected_labels(Path(truth), given)
        if edited is not None and not edited:
            notes.append(f"No label image in {truth} is corrected, so all were taken as true.")
        elif edited and (unfit := sorted(edited - (only or set()))):
            cause = f"made on an image that {images} no longer holds under that name"
            if not only:
                raise SettingsError(
                    f"Each correction in {truth}, such as {unfit[0]}, was {cause}. Run cellseg "
                    "again first, so that corrections follow their images."
                )
            notes.append(f"Left out {', '.join(unfit)}: each was {cause}.")
        found = from_files(Path(images), Path(truth), only or None, settings)
    elif isinstance(images, str | Path) or isinstance(truth, str | Path):
        raise SettingsError("Give images and truth both as folders, or both as lists of arrays.")
    else:
        found = from_arrays(images, truth, settings)
    samples = [sample for _, sample in zip(range(_MOST_SAMPLES + 1), found, strict=False)]
    if len(samples) > _MOST_SAMPLES:
        notes.append(f"Only the first {_MOST_SAMPLES} labelled images were used.")
    tuned = tune_samples(samples[:_MOST_SAMPLES], settings, progress)
    return replace(tuned, notes=(*notes, *tuned.notes))

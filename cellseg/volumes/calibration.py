"""Take a stack's polarity, diameter, noise and brightness from its planes."""

import numpy as np

from cellseg.blobs import Calibration, calibrate
from cellseg.settings import Settings

_MOST_PLANES, _MOST_PIXELS = 16, 2**21


def calibrate_planes(stack: np.ndarray, settings: Settings) -> Calibration:
    """Calibrate on a sheet of the planes that show the most."""
    spreads = np.array([plane[::2, ::2].std(dtype=float) for plane in stack])
    busy = np.flatnonzero(spreads >= min(spreads.mean(), spreads.max()))
    count = int(np.clip(_MOST_PIXELS // stack[0].size, 1, min(_MOST_PLANES, len(busy))))
    chosen = busy[((np.arange(count) + 0.5) * len(busy) / count).astype(int)]
    # Every second plane is mirrored, so that the joints make no edges.
    sheet = [stack[z, :: (-1) ** place] for place, z in enumerate(chosen)]
    return calibrate(np.concatenate(sheet), settings)

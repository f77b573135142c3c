"""Turn light into counts."""

import numpy as np
from numpy.typing import NDArray

READ_NOISE = 2.0


def record(rng: np.random.Generator, photons: NDArray) -> NDArray[np.uint16]:
    counts = rng.poisson(photons) + rng.normal(0, READ_NOISE, photons.shape)
    return np.clip(np.rint(counts), 0, 65535).astype(np.uint16)

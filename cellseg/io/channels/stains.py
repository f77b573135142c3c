"""Colour deconvolution (Ruifrok and Johnston 2001).

A stain's channel is its base-10 optical density along its unit vector, against the slide's white.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

DARKEST = 1 / 255  # of the white: black pixels must have a finite density


def unmixing(vectors: Mapping[str, Sequence[float]]) -> dict[str, tuple[float, ...]]:
    """For each stain that has a name, the weights of the colours' densities.

    With two stains, this is the same as a third that is at right angles to both.
    """
    units = np.array([np.divide(each, np.linalg.norm(each)) for each in vectors.values()])
    rows = zip(vectors, np.linalg.pinv(units.T).tolist(), strict=True)
    return {name: tuple(row) for name, row in rows if name}


def densities(colours: NDArray, weights: ArrayLike, white: ArrayLike) -> NDArray[np.float32]:
    """(stain, Y, X) from (3, Y, X). Noise may take them a little under 0."""
    passed = colours / np.asarray(white, np.float32).reshape(-1, 1, 1)
    absorbed = -np.log10(np.maximum(passed, np.float32(DARKEST)), dtype=np.float32)
    return np.einsum("sc,cyx->syx", np.asarray(weights, np.float32), absorbed)

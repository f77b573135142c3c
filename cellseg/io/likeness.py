"""Which of several unnamed channels looks most like a nuclear stain."""

from collections.abc import Sequence

import numpy as np


def most_nuclear(pixels: np.ndarray, candidates: Sequence[int]) -> int:
    return candidates[0]

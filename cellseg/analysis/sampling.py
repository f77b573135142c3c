"""Keep a fair sample of a stream in bounded memory."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


class EvenSample:
    """Every row until there are too many, then every second, then every fourth, and so on.

    What is kept depends only on the order of the rows, not on how they were handed in.
    """

    def __init__(self, limit: int = 100_000) -> None:
        self.seen = 0
        self._limit = limit
        self._stride = 1
        self._parts: list[NDArray] = []

    def add(self, rows: ArrayLike) -> None:
        rows = np.asarray(rows, np.float64)
        if len(kept := rows[-self.seen % self._stride :: self._stride]):
            self._parts.append(kept.copy())
        self.seen += len(rows)
        while self.seen > self._limit * self._stride:
            self._parts = [self.rows()[::2].copy()]
            self._stride *= 2

    def rows(self) -> NDArray[np.float64]:
        return np.concatenate(self._parts) if self._parts else np.empty(0)

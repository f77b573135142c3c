"""Names for the kinds of array, and of part of one, that stages exchange."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Planes hold float32. The name is wider because the types of numpy cannot follow its arithmetic.
Plane = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Labels = NDArray[np.int32]
Floats = NDArray[np.float32]
Indices = NDArray[np.int32]
Bytes = NDArray[np.uint8]

Window = tuple[slice, slice]  # rows and columns
Box = tuple[slice, ...]  # one slice for each axis
Reader = Callable[[Window], NDArray]  # gives the pixels of a window

"""The layers that show one field's cells."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cellseg.labels.given import describe_labels
from cellseg.settings import DEFAULTS

IMAGE, CELLS, ELLIPSES, DOUBTFUL, TRACKS = "image", "cells", "ellipses", "doubtful cells", "tracks"
_DOUBTFUL = 0.7  # confidence
_DASHES = 14


class Layers:
    """Only layers that were made here are ever replaced, whatever the user's are called."""

    def __init__(self, viewer: Any) -> None:
        self._viewer, self._own = viewer, dict[str, Any]()
        self._confidence: dict[int, float] = {}
        self.diameter = float("nan")
        self._flat: tuple[int, ...] = ()  # the axes of the cells' layer that are one section thick

    @property
    def labels(self) -> np.ndarray:
        return np.asarray(self[CELLS].data).squeeze(self._flat)

    def to_labels(self, point: Sequence[int]) -> tuple[int, ...] | None:
        """A point of the cells' layer in `labels`; None if it lies outside."""
        shape = self[CELLS].data.shape
        if not all(0 <= at < length for at, length in zip(point, shape, strict=True)):
            return None
        return tuple(at for axis, at in enumerate(point) if axis not in self._flat)

    def to_layer(self, points: np.ndarray) -> np.ndarray:
        """The reverse, for points along the last axis of an array."""
        return np.insert(points, [axis - n for n, axis in enumerate(self._flat)], 0, axis=-1)

    def __getitem__(self, name: str) -> Any:
        """The layer, or None if there is none or the user has deleted it."""
        layer = self._own.get(name)
        return layer if layer is not None and layer in self._viewer.layers else None

    def put(self, name: str, kind: str, data: Any, **options: Any) -> Any:
        old, layers = self[name], self._viewer.layers
        if old is not None:
            options["visible"] = old.visible
        self.remove(name)
        self._own[name] = getattr(self._viewer, f"add_{kind}")(data, name=name, **options)
        if self[CELLS] is not None:
            layers.selection.active = self[CELLS]
        return self._own[name]

    def remove(self, *names: str) -> None:
        for name in names:
            if self[name] is not None:
                self._viewer.layers.remove(self._own.pop(name))

    def show_cells(
        self,
        labels: np.ndarray,
        confidence: Mapping[int, float],
        flat: tuple[int, ...] = (),
        **placing: Any,
    ) -> Any:
        """A section across other axes than the last has those that it lacks as `flat` ones."""
        self._confidence, self._flat = dict(confidence), flat
        labels = np.expand_dims(labels, flat)
        kind = np.promote_types(labels.dtype, np.int32)  # room for new numbers
        self.put(CELLS, "labels", labels.astype(kind), opacity=1.0, **placing).contour = 1
        self.remove(ELLIPSES, DOUBTFUL)
        self.mark()
        return self[CELLS]

    def mark(self, settled: Any = ()) -> None:
        """Draw the ellipses and ring the doubtful cells anew, but for those now `settled`."""
        for label in settled:
            self._confidence.pop(label, None)
        layer = self[CELLS]
        cells = describe_labels(self.labels, "bright", DEFAULTS)
        fits, self.diameter = cells.ellipses, cells.diameter
        placing = placing_of(layer)
        axes = "zyx"[-cells.labels.ndim :]
        numbers = cells.number_of(fits.label).tolist()
        is_doubtful = np.array([self._confidence.get(n, 1) < _DOUBTFUL for n in numbers], bool)
        centres = np.column_stack([fits[axis] for axis in axes])[is_doubtful]
        if cells.labels.ndim == 2:
            style = {"edge_color": "white", "edge_width": 0.5, "vector_style": "line"}
            self._update(ELLIPSES, "vectors", self.to_layer(_dashes(fits)), **style, **placing)
        size = 1.6 * cells.diameter if len(fits) else 10
        style = {"face_color": "transparent", "border_color": "orange", "border_width": 0.06}
        self._update(DOUBTFUL, "points", self.to_layer(centres), size=size, **style, **placing)

    def _update(self, name: str, kind: str, data: np.ndarray, **options: Any) -> None:
        if self[name] is None:
            self.put(name, kind, data, ndim=data.shape[-1], **options)
        else:
            self[name].data = data


def shown_axes(viewer: Any, layer: Any, count: int) -> list[int]:
    """The layer's axes that the viewer shows, and for a volume the one that comes next."""
    hidden = viewer.dims.ndim - layer.ndim
    return sorted([axis - hidden for axis in viewer.dims.order if axis >= hidden][-count:])


def placing_of(layer: Any, first: int = 0, origin: Sequence[int] = ()) -> dict[str, Any]:
    """The options that lay a new layer on a layer's axes from `first` on, starting at `origin`."""
    corner = np.array(origin or [0] * layer.ndim)
    points = corner, *(corner + np.eye(layer.ndim)[first:])
    start, *ends = (np.array(layer.data_to_world(point))[first:] for point in points)
    scale = np.array(layer.scale[first:])
    rest = (np.column_stack(ends) - start[:, None]) / scale
    options = {"scale": scale, "units": layer.units[first:]}
    if np.allclose(rest, np.eye(len(rest))):
        return options | {"translate": start}
    return options | {"affine": np.block([[rest, start[:, None]], [0 * start, 1]])}


def voxel_of(layer: Any, axes: Sequence[int]) -> list[float]:
    """A step along each axis, in one unit. An axis without a unit of length is taken as it is."""
    steps = (layer.data_to_world(step) for step in np.eye(layer.ndim)[list(axes)])
    start = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    sizes = [(1 * u).to("um").magnitude if u.is_compatible_with("um") else 1 for u in layer.units]
    return [float(np.linalg.norm((step - start) * sizes)) for step in steps]


def _dashes(fits: np.recarray) -> np.ndarray:
    """As napari's vectors: a start and a step, each as (y, x). Its shapes are far slower."""
    turns = np.linspace(0, 2 * np.pi, 2 * _DASHES, endpoint=False)
    local = np.outer(fits.semi_major, np.cos(turns)) + 1j * np.outer(fits.semi_minor, np.sin(turns))
    points = (fits.x + 1j * fits.y)[:, None] + local * np.exp(1j * fits.angle_rad)[:, None]
    ends = np.stack([points.imag, points.real], axis=-1).reshape(-1, 2, 2)
    return np.stack([ends[:, 0], ends[:, 1] - ends[:, 0]], axis=1)

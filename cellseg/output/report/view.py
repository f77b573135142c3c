"""The file from which the report's viewer draws one field.

It is a script, because that is all that a browser lets a page on disk load besides pictures.
"""

import base64
import json
from collections.abc import Mapping

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from cellseg.core.arrays import Reader
from cellseg.core.regions import Columns
from cellseg.output.exports.outlines import Outlines, trace_outlines, trace_section
from cellseg.output.report.stamps import stamped
from cellseg.overlays.backdrop import make_backdrop
from cellseg.overlays.drawing import draw_field
from cellseg.overlays.marks import colors_of, rings_of, spot_circles
from cellseg.segmentation import Segmentation
from cellseg.settings import Settings

# With more, the file would take seconds to load; the viewer then shows the overlay.
_MOST_CELLS = 30_000


def view_script(
    image: NDArray | Reader,
    segmentation: Segmentation,
    cells: Columns,
    settings: Settings,
    classes: NDArray | None = None,
    spots: Columns | None = None,
    channels: Mapping[str, tuple[NDArray, float, float]] | None = None,
    merge: int = 0,
) -> bytes:
    """Pack a field's pictures, outlines and figures. Arrays are little-endian, in base 64.

    `channels` are from `channel_pictures`. The viewer opens on a merge of the first `merge`.
    """
    count, max_side = len(segmentation.ellipses), settings.overlays.max_side_px
    view: dict[str, object] = {}
    if count > _MOST_CELLS:
        picture = draw_field(image, segmentation, settings, classes)
    else:
        draw = _volume_view if segmentation.labels.ndim == 3 else _plane_view
        picture, view = draw(image, segmentation, max_side)
        numeric = {name: values for name, values in cells.items() if values.dtype.kind in "biuf"}
        view |= {
            "count": count,
            "columns": list(numeric),
            "figures": _packed(np.array(list(numeric.values())), "<f4"),
            "colors": _packed(colors_of(segmentation, settings, classes), "u1"),
            "classes": None if classes is None else list(classes),
            "regions": list(cells.get("region", ())),
        }
        if segmentation.labels.ndim == 2:
            view |= _marks(segmentation, settings, spots)
        view["merge"] = merge
        view["channels"] = [
            {"name": name, "picture": _address(plane), "low": low, "high": high}
            for name, (plane, low, high) in (channels or {}).items()
        ]
    return stamped(f'cellsegView({json.dumps(view)},"{_address(picture)}");\n'.encode())


def _address(picture: NDArray) -> str:
    jpeg = imagecodecs.jpeg8_encode(np.ascontiguousarray(picture), level=80)
    return f"data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}"


def _marks(cells: Segmentation, settings: Settings, spots: Columns | None) -> dict[str, object]:
    marks: dict[str, object] = {}
    if cells.bodies is not None:
        marks["bodies"] = _rings(trace_outlines(cells.bodies, len(cells.ellipses)))
    # A slide's rings would need a second copy of its labels.
    is_small = max(cells.labels.shape) <= settings.overlays.max_side_px
    if is_small and (rings := rings_of(cells.labels, settings)) is not None:
        marks["rings"] = _rings(
            trace_section(rings if cells.valid is None else rings * cells.valid)
        )
    if cells.tracks is not None:
        marks["tails"] = _packed(cells.tracks["tail"], "<f4")
    if spots:
        own = spots["label"]
        own = own if cells.numbers is None else np.searchsorted(cells.numbers, own) + 1
        marks["spots"] = _packed(np.column_stack([own, spot_circles(spots)]), "<f4")
    return marks


def _plane_view(
    image: NDArray | Reader, segmentation: Segmentation, max_side: int
) -> tuple[NDArray, dict[str, object]]:
    labels = segmentation.labels
    picture, _, step = make_backdrop(image, labels, max_side)
    rings = _rings(trace_outlines(labels, len(segmentation.ellipses)))
    return picture, {"height": labels.shape[0], "width": labels.shape[1], "step": step, **rings}


def _volume_view(
    image: NDArray | Reader, segmentation: Segmentation, max_side: int
) -> tuple[NDArray, dict[str, object]]:
    from cellseg.overlays.volumes import flatten

    picture, labels, solids, bodies, _ = flatten(image, segmentation, max_side)
    lines = [line for _, line in solids]
    return picture, {
        **_rings(trace_section(labels)),
        **({} if bodies is None else {"bodies": _rings(trace_section(bodies))}),
        "solidPoints": _packed(np.concatenate([np.empty((0, 2)), *lines]), "<f4"),
        "solidStarts": _packed(np.cumsum([0, *(line.size for line in lines)]), "<u4"),
        "solidLabels": _packed(np.array([row + 1 for row, _ in solids]), "<u4"),
    }


def _rings(outlines: Outlines) -> dict[str, str]:
    # Sides are horizontal and vertical in turn, so every second corner says it all.
    corners = outlines.corners[::2]
    short = corners.max(initial=0) <= np.iinfo(np.uint16).max
    return {
        "corners16" if short else "corners32": _packed(corners, "<u2" if short else "<u4"),
        "ringStarts": _packed(outlines.starts, "<u4"),
        "ringLabels": _packed(outlines.labels, "<u4"),
    }


def _packed(array: NDArray, dtype: str) -> str:
    with np.errstate(over="ignore"):
        return base64.b64encode(array.astype(dtype).tobytes()).decode()

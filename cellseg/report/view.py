"""The file from which the report's viewer draws one field.

It is a script, because that is all that a browser lets a page on disk load besides pictures.
"""

import base64
import json

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from cellseg.colors import cell_colors
from cellseg.exports.outlines import Outlines, trace_outlines
from cellseg.overlays.backdrop import make_backdrop
from cellseg.overlays.drawing import draw_overlay
from cellseg.regions import Columns, Reader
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
) -> bytes:
    """Pack a field's picture, outlines and figures. Arrays are little-endian, in base 64."""
    labels, count = segmentation.labels, len(segmentation.ellipses)
    view: dict[str, object] = {"height": labels.shape[0], "width": labels.shape[1]}
    if count > _MOST_CELLS:
        picture = draw_overlay(image, segmentation, settings, classes)
    else:
        picture, _, view["step"] = make_backdrop(image, labels, settings.overlays.max_side_px)
        numeric = {name: values for name, values in cells.items() if values.dtype.kind in "biuf"}
        view |= _rings(trace_outlines(labels, count))
        view |= {
            "count": count,
            "columns": list(numeric),
            "figures": _packed(np.array(list(numeric.values())), "<f4"),
            "colors": _packed(
                cell_colors(segmentation.ellipses["fitted"], settings, classes), "u1"
            ),
            "classes": None if classes is None else list(classes),
        }
    jpeg = base64.b64encode(imagecodecs.jpeg8_encode(np.ascontiguousarray(picture), level=80))
    return b'cellsegView(%b,"data:image/jpeg;base64,%b");\n' % (json.dumps(view).encode(), jpeg)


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

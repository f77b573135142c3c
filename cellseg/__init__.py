"""Segment cells in microscope images by fitting ellipses.

The names in ``__all__`` are the public API (docs/api.md); every other module is private.
They load on first use, so that the command starts quickly and each workflow job imports only its
own stage.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cellseg._version import __version__ as __version__

if TYPE_CHECKING:  # for editors and type checkers, which cannot follow __getattr__
    from cellseg import optimize as optimize
    from cellseg import solids as solids
    from cellseg.detection import detect_ellipses as detect_ellipses
    from cellseg.errors import CellsegError as CellsegError
    from cellseg.errors import ImageError as ImageError
    from cellseg.errors import SettingsError as SettingsError
    from cellseg.measure import Measurements as Measurements
    from cellseg.measure import measure_cells as measure_cells
    from cellseg.overlays import draw_overlay as draw_overlay
    from cellseg.pipeline import segment as segment
    from cellseg.registration import Registration as Registration
    from cellseg.registration import register as register
    from cellseg.segmentation import Segmentation as Segmentation
    from cellseg.settings import Settings as Settings
    from cellseg.settings.loading import load_settings as load_settings
    from cellseg.stages import assign_labels as assign_labels
    from cellseg.stages import find_blobs as find_blobs
    from cellseg.stages import fit_ellipses as fit_ellipses
    from cellseg.stages import trace_contours as trace_contours

_HOMES = {
    "CellsegError": "errors",
    "ImageError": "errors",
    "SettingsError": "errors",
    "Settings": "settings",
    "load_settings": "settings.loading",
    "Segmentation": "segmentation",
    "segment": "pipeline",
    "find_blobs": "stages",
    "trace_contours": "stages",
    "fit_ellipses": "stages",
    "assign_labels": "stages",
    "measure_cells": "measure",
    "Measurements": "measure",
    "draw_overlay": "overlays",
    "detect_ellipses": "detection",
    "register": "registration",
    "Registration": "registration",
}
_MODULES = ("optimize", "solids")
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"cellseg.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'cellseg' has no attribute {name!r}")
    return getattr(import_module(f"cellseg.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""Segment cells in microscope images by fitting ellipses.

The names in ``__all__`` are the public API. They load on first use, so that the command starts
quickly and each workflow job imports only its own stage.
"""

from importlib import import_module
from typing import Any

from cellseg._version import __version__ as __version__

_HOMES = {
    "CellsegError": "errors",
    "ImageError": "errors",
    "SettingsError": "errors",
    "Settings": "settings",
    "Segmentation": "segmentation",
    "segment": "pipeline",
    "find_blobs": "stages",
    "trace_contours": "stages",
    "fit_ellipses": "stages",
    "assign_labels": "stages",
    "measure_cells": "measure",
    "draw_overlay": "overlays",
    "detect_ellipses": "detection",
    "register": "registration",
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

"""Pictures of a segmentation that a person can judge at a glance."""

from cellseg.overlays.drawing import draw_overlay

__all__ = ["draw_overlay"]

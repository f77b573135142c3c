"""Answers that need the whole run: class cuts, conditions and quality flags."""

__all__: list[str] = []

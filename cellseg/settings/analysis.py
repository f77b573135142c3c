"""Settings of what is measured, classified, drawn and exported."""

from cellseg.settings.base import Group


class AnalysisSettings(Group):
    pass

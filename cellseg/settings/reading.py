"""Settings that say which files are taken and how they are read."""

from cellseg.settings.base import Group


class ReadingSettings(Group):
    pass

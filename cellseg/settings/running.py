"""Settings that say where a run reads and writes, and how it is divided into jobs."""

from cellseg.settings.base import Group


class RunningSettings(Group):
    pass

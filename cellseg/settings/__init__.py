"""The one typed, validated definition of every setting."""

from cellseg.settings.aligning import AligningSettings
from cellseg.settings.analysis import AnalysisSettings
from cellseg.settings.reading import ReadingSettings
from cellseg.settings.running import RunningSettings
from cellseg.settings.segmenting import SegmentingSettings


class Settings(
    AligningSettings, AnalysisSettings, SegmentingSettings, ReadingSettings, RunningSettings
):
    """Every setting, with the names and nesting of the config file."""


DEFAULTS = Settings()

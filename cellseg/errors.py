"""Errors that a user can act on. Their text names the cause and the cure."""


class CellsegError(Exception):
    """Shown to the user as it is, without a traceback."""


class SettingsError(CellsegError, ValueError):
    """A setting or the command line is wrong; nothing was run."""


class ImageError(CellsegError, ValueError):
    """One image cannot be read or segmented."""

"""Where input may come from, and how files are put together into scenes."""

from streamproc.settings.base import SettingsGroup


class InputSettings(SettingsGroup):
    """Where input may come from, and how files are put together into scenes."""

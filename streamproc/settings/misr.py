"""The MISR methods."""

from streamproc.settings.base import SettingsGroup


class MisrSettings(SettingsGroup):
    """The MISR methods."""

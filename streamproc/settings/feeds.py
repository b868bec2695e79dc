"""The feeds that announce files."""

from streamproc.settings.base import SettingsGroup


class FeedSettings(SettingsGroup):
    """The feeds that announce files."""

"""The threshold, unmixing, tropical and LROI methods."""

from streamproc.settings.base import SettingsGroup


class MethodSettings(SettingsGroup):
    """The threshold, unmixing, tropical and LROI methods."""

"""The worker and its Kafka cluster."""

from streamproc.settings.base import SettingsGroup


class ServiceSettings(SettingsGroup):
    """The worker and its Kafka cluster."""

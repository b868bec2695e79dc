"""Every setting. A flag outranks a STREAMPROC_* variable, which outranks the settings file."""

from streamproc.settings.feeds import FeedSettings
from streamproc.settings.inputs import InputSettings
from streamproc.settings.methods import MethodSettings
from streamproc.settings.misr import MisrSettings
from streamproc.settings.modis import ModisSettings
from streamproc.settings.outputs import OutputSettings
from streamproc.settings.service import ServiceSettings
from streamproc.settings.sites import PageSettings, SiteSettings

PIPELINE_GROUPS = (OutputSettings, SiteSettings, InputSettings, ModisSettings, MethodSettings, MisrSettings)


class Settings(
    OutputSettings,
    SiteSettings,
    InputSettings,
    ModisSettings,
    MethodSettings,
    MisrSettings,
    ServiceSettings,
    PageSettings,
    FeedSettings,
):
    """All the groups, in one flat namespace."""

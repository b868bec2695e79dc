"""The old name of world/climates.py."""

from streamproc.simulate.world.climates import CLIMATES, Climate

__all__ = ["CLIMATES", "Climate"]

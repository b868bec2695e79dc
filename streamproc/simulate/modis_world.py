"""The old names of world/, until the VIIRS simulator has moved over."""

from streamproc.simulate.world import terrain
from streamproc.simulate.world.climates import Climate
from streamproc.simulate.world.orbit import View
from streamproc.simulate.world.weather import Weather

__all__ = ["Terrain", "Weather"]


class Terrain(terrain.Terrain):
    def __init__(
        self, climate: Climate, home: tuple[float, float], seed: int, snow: float, _: View, real_coasts: bool = False
    ) -> None:
        super().__init__(climate, home, seed, snow, real_coasts)

"""The signs of cloud that a pixel shows by itself.

Each sign is a score: how far a measurement lies on the cloudy side of clear sky, in standard deviations of clear sky.
A sign whose bands are absent is NaN.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from streamproc.algorithms.decision.clear_air import Field, Sunlit, noise_4um
from streamproc.algorithms.decision.view import View, first, ramp
from streamproc.algorithms.lazy import lazy
from streamproc.algorithms.surface import Cover
from streamproc.algorithms.windows import local_deviation, local_mean


class Sign(IntEnum):
    """The first three are measured again from what the pass shows of clear sky nearby."""

    BRIGHT = 0
    SUNLIT_4UM = 1
    SPLIT_WINDOW = 2
    BRIGHT_OVER_SNOW = 3
    CIRRUS = 4
    THIN_4UM = 5
    FOG_4UM = 6
    ICE = 7
    TEXTURE = 8
    TESTS = 9


LOCAL_SIGNS = 3

# Typical ground, by Cover: water, vegetation, bare soil, urban, scrub, ice, unknown.
_BLUE = np.array([0.01, 0.03, 0.12, 0.08, 0.08, 0.03, 0.05], np.float32)
_RED = np.array([0.01, 0.06, 0.32, 0.12, 0.18, 0.06, 0.10], np.float32)
_REFLECTANCE_4UM = np.array([0.005, 0.035, 0.22, 0.10, 0.13, 0.02, 0.06], np.float32)
# Quartz emits poorly at 4 um, so by night sand reads this many kelvin colder there.
_NIGHT_DEFICIT_4UM = np.array([0, 0, 2.5, 0.5, 1.2, 0, 0.5], np.float32)
_SNOW_REFLECTANCE_4UM = 0.015
_BEST_NOISE_4UM = 0.1


class Signs:
    """Works out the scores of some rows. Arrays are (rows, columns)."""

    def __init__(self, view: View) -> None:
        self.view = view

    def scores(self, clear_confidence: Field) -> dict[Sign, Field]:
        """The signs that the bands allow. `clear_confidence` is that of the threshold tests."""
        view = self.view
        found = {Sign.TESTS: 3 * ramp(clear_confidence, 1, 0.34), Sign.TEXTURE: self._texture()}
        if view.has("r047", "r066", "r086"):
            found[Sign.BRIGHT] = self._bright.copy()
        if view.has("r164", "r213") and view.has("r047", "r066", "r086") and self.snow.any():
            found[Sign.BRIGHT_OVER_SNOW] = self._bright_over_snow()
        if view.has("r138"):
            found[Sign.CIRRUS] = self._cirrus()
        if view.role_4um:
            found |= self._four_micron()
        if view.has("bt12"):
            found[Sign.SPLIT_WINDOW] = self._split_window()
        if view.has("bt86"):
            # Ice absorbs more at 11 um than at 8.6 um. In clear air 8.6 um is the colder, except under an inversion.
            found[Sign.ICE] = (view.band("bt86") - view.bt11 + 2 * ramp(view.bt11, 250, 285) - 0.4) / 0.6
        return found

    @lazy
    def roughness(self) -> Field:
        """The deviation of the 11 um temperature over 3 x 3 pixels, in kelvin."""
        deviation = np.empty_like(self.view.bt11)
        local_deviation(self.view.bt11, 0, deviation)
        return deviation

    @lazy
    def excess_4um(self) -> Field:
        """The kelvin by which 4 um is warmer than it would be over black ground in the dark."""
        view = self.view
        # Carbon dioxide dims a band that reaches past 4 um. Vapour dims 11 um more than 4 um.
        dimmed = view.profile.dimming_4um(view.role_4um) * ramp(view.bt11, 215, 280) / np.sqrt(view.geometry.view)
        humid = 0.3 + 0.05 * np.maximum(view.bt11 - 275, 0) / view.geometry.view
        if view.has("bt12"):  # the split window measures that vapour, up to what air so warm can hold
            vapour = np.minimum(view.bt11 - view.band("bt12"), 0.12 * (view.bt11 - 270))
            humid = np.fmax(humid, 1.2 * vapour)
        return view.bt4 - view.bt11 + dimmed - humid

    @lazy
    def snow(self) -> Field:
        """From 0 to 1: how much a sunlit pixel looks like snow or ice, which is bright yet dark beyond 1.5 um."""
        view = self.view
        if not view.has("r047", "r066", "r086"):
            return np.zeros_like(view.bt11)
        # Snow also lies out of season, on mountains that the file gives no height for. It is then near melting.
        possible = view.may_freeze | (
            ~view.water & (view.bt11 > 258) & (view.role_4um != "" or np.isnan(view.swath.height))
        )
        frozen = possible * ramp(view.bt11 + np.float32(7) * view.water, 286, 279) * ramp(view.visible, 0.06, 0.12)
        if not (frozen > 0).any():
            return np.zeros_like(view.bt11)
        dull: Field | float = np.nan
        if view.role_4um:
            cloud, snow = self._sunlit(0.09) + 1, self._sunlit(0.04) + 0.5
            dull = ramp((cloud - self.excess_4um) / (cloud - snow), 0, 1)
        unconfirmed = 0.5 * ramp(view.bt11, 275, 270)
        looks = first(dull * ramp(self._snow_index, -0.2, 0.1), dull, ramp(self._snow_index, 0.15, 0.4), unconfirmed)
        return np.fmax(frozen * looks, 0)

    @lazy
    def fire(self) -> NDArray[np.bool_]:
        """Far warmer at 4 um than any ground or cloud could be, and not bright as a sunlit cloud would be."""
        view = self.view
        if not view.role_4um:
            return np.zeros(view.bt11.shape, np.bool_)
        hot = (self.excess_4um > 10) & ((view.geometry.sun < 0) | (view.bt4 > 315))
        if not hot.any():
            return hot
        hot &= view.bt4 > view.warmest_night
        beyond_sunlight = (view.bt4 > 315) & (self.excess_4um > self._sunlit(0.15)) & (self._bright < 3) & ~view.water
        return hot & ((view.geometry.sun < 0) | (view.bt4 > 340) | beyond_sunlight)

    @lazy
    def _shortwave(self) -> Field:
        return first(self.view.band("r164"), 1.1 * self.view.band("r213"))

    @lazy
    def _snow_index(self) -> Field:
        return (self.view.visible - self._shortwave) / (self.view.visible + self._shortwave)

    @lazy
    def _sunlit(self) -> Sunlit:
        return Sunlit(self.view.bt11, self.view.geometry, self.view.profile)

    @lazy
    def _bright(self) -> Field:
        view = self.view
        haze = 0.006 * (view.geometry.air_mass - 2)  # aerosol shows more along a slant path
        score = self._bright_land(haze)
        if view.water.any():
            # Cloud is white. A reef, an island or muddy water is bright in only one of these two.
            grey = np.fmin(view.visible, first(view.surface("r086"), view.band("r164")))
            glint = view.geometry.glint
            score = np.where(view.water, (grey - glint - 0.01) / (0.01 + 0.4 * glint + haze), score)
        # No cloud top is as warm as 305 K.
        return score * (1 - self.snow) * ramp(view.bt11, 305, 299)

    def _bright_land(self, haze: Field) -> Field:
        """The mean of two scores: brighter than such ground usually is, and whiter than any soil or leaf."""
        view = self.view
        blue, red = view.surface("r047"), view.surface("r066")
        usual = np.where(np.isnan(blue), _RED.take(view.cover), _BLUE.take(view.cover))
        brighter = (first(blue, red) - usual) / (0.012 + 0.3 * usual + haze)
        white = first(
            blue - 0.5 * red,
            lambda: 0.6 * (blue - 0.3 * view.band("r213")),
            lambda: red - 0.5 * view.band("r164") - 0.02,
            lambda: 2 * (red - 0.8 * view.surface("r086") + 0.02),
        )
        whiter = (white - 0.003) / (0.012 + haze)
        return first((brighter + np.maximum(whiter, -1)) / 2, brighter)

    def _bright_over_snow(self) -> Field:
        """Droplets and small crystals reflect at 1.6 um, where snow does not."""
        white = ramp(self._snow_index, 0, 0.3) * ramp(self.view.visible, 0.2, 0.4) * (self.snow > 0)
        return white * (self._shortwave - 0.12) / 0.02

    def _cirrus(self) -> Field:
        """Vapour hides the ground at 1.38 um, unless the air is cold and dry or the ground is high."""
        view = self.view
        ground = 0.02 * ramp(view.bt11, 275, 250) * self.snow + 0.06 * ramp(view.height, 1000, 4000)
        ground += np.float32(0.004) * (view.bare)
        return (view.band("r138") - 0.006 - ground) / (0.002 + 0.001 * view.geometry.air_mass + 0.5 * ground)

    def _four_micron(self) -> dict[Sign, Field]:
        """Cloud reflects sunlight at 4 um. In the dark, thin cloud is warmer there than at 11 um, and fog colder."""
        view = self.view
        day = ramp(view.geometry.sun, 0, 0.1)
        # A fire must not spread to its neighbours through the mean below.
        excess = np.where(self.fire, np.float32(0), self.excess_4um)
        noise = noise_4um(view.bt4, min(view.profile.noise_of(view.role_4um), _BEST_NOISE_4UM), view.profile)
        if (dark := day == 0).any():
            excess, noise = np.where(dark, local_mean(excess), excess), np.where(dark, noise / 3, noise)
        uneven = np.float32(0.25) * (view.bare) + np.float32(0.2) * view.shore
        variance = (0.4 + uneven) ** 2 + noise**2
        found = {Sign.FOG_4UM: (-excess - self._night_deficit()) / np.sqrt(variance)}
        if (day > 0).any():
            ground = _REFLECTANCE_4UM.take(view.cover) * (1 - self.snow) + _SNOW_REFLECTANCE_4UM * self.snow
            ground += view.geometry.glint * view.water
            sunlit = self._sunlit(ground)
            excess, variance = excess - sunlit, variance + (self._sunlit(1.5 * ground + 0.008) - sunlit) ** 2
        score = excess / np.sqrt(variance)
        if (day > 0).any():
            found[Sign.SUNLIT_4UM] = np.where(dark, np.float32(np.nan), score * day)
        if (day < 1).any():
            found[Sign.THIN_4UM] = score * (1 - day)
        return found

    def _night_deficit(self) -> Field:
        """The kelvin by which the ground reads colder at 4 um. The map misses much sand, which 8.6 um gives away."""
        view = self.view
        mapped = _NIGHT_DEFICIT_4UM.take(view.cover)
        if not (view.has("bt86") and view.has("bt12") and (view.geometry.sun < 0.1).any()):
            return mapped
        # Vapour and droplets dim 12 um along with 8.6 um. Quartz dims 8.6 um alone.
        quartz = view.bt11 - view.band("bt86") - 1.5 * (view.bt11 - view.band("bt12"))
        return np.fmax(mapped, _NIGHT_DEFICIT_4UM[Cover.BARE_SOIL] * ramp(quartz, 2.5, 4) * ~view.water)

    def _split_window(self) -> Field:
        """Thin cloud absorbs more at 12 um than at 11 um. So does vapour, of which warm air holds more."""
        view = self.view
        clear = (0.2 + 0.07 * np.clip(view.bt11 - 270, 0, 25)) / np.sqrt(view.geometry.view)
        return (view.bt11 - view.band("bt12") - clear) / (0.3 + 0.35 * clear)

    def _texture(self) -> Field:
        """Sea is even in temperature, land less so, and sunlit or hilly land least."""
        view = self.view
        land = 0.5 + 0.5 * np.maximum(view.geometry.sun, 0) + view.height / 1000
        usual = np.where(view.water & ~view.may_freeze, np.float32(0.4), land) * np.float32(np.sqrt(view.pixel_km))
        return np.where(view.shore, np.float32(np.nan), np.minimum(self.roughness / usual, 3))

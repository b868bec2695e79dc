"""The threshold mask one pixel at a time, with its numbers written out and no use of the shipped table's tests."""

from math import acos, cos, degrees, isnan, nan, prod, radians, sin
from types import SimpleNamespace

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from streamproc.algorithms.surface import NEAR_SHORE, Cover
from streamproc.algorithms.swath import ROLES
from tests.algorithms.thresholds.pixels import TABLE

_CIRRUS = RegularGridInterpolator((range(190, 311, 10), np.linspace(1, 2, 5)), TABLE.cirrus_table.values)
_GEOMETRY = ("latitude", "longitude", "solar_zenith", "sensor_zenith", "relative_azimuth", "height", "land_sea")


def twin_mask(swath, cover):
    """The confidence, and for each pixel {bit: whether it found cloud} of the cloud tests that ran."""
    rows, columns = cover.shape
    grid = {at: _pixel(swath, cover, at) for at in np.ndindex(rows, columns)}
    confidence, verdicts = np.full(cover.shape, nan), {at: {} for at in grid}
    for (y, x), p in grid.items():
        if p is None:
            continue
        window = [grid.get((y + dy, x + dx)) for dy in (-1, 0, 1) for dx in (-1, 0, 1)]
        p.surface = p.alone
        if p.alone == "water" and any(other and not other.sea for other in window):
            p.surface, p.shore = "coast", True
        p.uniform = all(other and other.alone == "water" and not isnan(other.bt11) for other in window)
        groups = {}
        for group, bit, value, limits in _tests(p, window):
            if not isnan(value + sum(limits)):
                order = 1 if limits[0] < limits[2] else -1
                ramp = np.interp(value, limits[::order], [0, 0.5, 1][::order])
                groups[group] = min(ramp, groups.get(group, 1))
                verdicts[y, x][bit] = verdicts[y, x].get(bit, False) or ramp < 0.5
        if groups:
            failed = {bit for bit, found in verdicts[y, x].items() if found}
            confidence[y, x] = _restored(p, window, prod(groups.values()) ** (1 / len(groups)), failed)
    return confidence, verdicts


def _pixel(swath, cover, at):
    p = SimpleNamespace(**{role: float(swath.band(role)[at]) for role in ROLES})
    vars(p).update({name: float(getattr(swath, name)[at]) for name in _GEOMETRY})
    if isnan(p.latitude + p.longitude + p.solar_zenith):
        return None
    sun, view = radians(p.solar_zenith), radians(p.sensor_zenith)
    p.angle = degrees(acos(sin(view) * sin(sun) * cos(radians(p.relative_azimuth)) + cos(view) * cos(sun)))
    p.day, p.polar = p.solar_zenith <= 85, abs(p.latitude) > 60
    p.glint = p.day and p.angle <= 36
    mapped = cover[at] % NEAR_SHORE
    code = p.land_sea if p.land_sea <= 7 else _guessed_code(p, cover[at])
    p.sea, p.shallow, p.lake = code in (0, 5, 6, 7), code == 0, code == 3
    p.shore = code == 2 or (p.lake and p.day)
    ice_sheet = not p.sea and mapped == Cover.ICE
    p.greenland = ice_sheet and p.latitude > 59 and -75 < p.longitude < -10
    p.high = p.height > (200 if p.greenland else 2000)
    p.ndvi = (p.r086 - p.r066) / (p.r086 + p.r066)
    soil = mapped in (Cover.BARE_SOIL, Cover.SCRUB) or (p.r066 > 1.15 * p.r047 and p.r213 > p.r066)
    arid = not p.sea and soil and not p.ndvi >= 0.3
    short = isnan(p.r164) or (swath.platform == "Aqua" and not isnan(p.r213))
    p.green = p.r066 if isnan(p.r055) else p.r055
    seen = p.day and not isnan(p.green + (p.r213 if short else p.r164))
    snow = _is_snow(p, short) if seen else ice_sheet or p.latitude > 86
    p.antarctica = not p.sea and p.latitude < -60
    choices = {
        "antarctic": p.antarctica and p.day, "snow": snow or p.antarctica, "desert": arid, "coast": p.shore,
        "land": not p.sea, "water": True,
    }  # fmt: skip
    p.alone = next(name for name, chosen in choices.items() if chosen)
    return p


def _guessed_code(p, cover):
    if cover >= NEAR_SHORE:
        return 2
    if p.r086 < 0.08 and p.r086 / p.r066 < 0.9:
        return 7
    return 7 if cover == Cover.WATER and not (p.r086 > 0.08 and p.r086 / p.r066 > 1.3) else 1


def _is_snow(p, short):
    swir, ndsi, brightest = (p.r213, 0.6, 0.15) if short else (p.r164, 0.4, 0.25)
    if not ((p.green - swir) / (p.green + swir) > ndsi and p.bt11 <= 280) or p.r086 <= 0.11:
        return False
    if p.greenland:
        return not p.bt86 - p.bt11 >= 2
    doubts = [
        not p.sea and p.r138 > 0.0525 and p.bt139 < 224,
        p.sea and p.glint and -60 < p.latitude < 50,
        p.bt37 - p.bt11 >= (15 if p.high else 14),
        p.bt86 - p.bt11 >= 1 and (isnan(p.bt37) or p.bt37 - p.bt11 >= 9),
        swir > brightest and not p.high,
        isnan(p.bt37) and not p.high and abs(p.latitude) < 25,
    ]
    return not any(doubts)


def _about(middle, spread):
    return [middle + spread, middle, middle - spread]


def _four_micron(p):
    if not isnan(p.bt39):
        return p.bt39 if p.bt39 < 330 else nan
    if p.day and not isnan(p.bt37 + p.bt40):
        return (p.bt37 + p.bt40) / 2
    if not isnan(p.bt37 + p.bt11):
        return p.bt11 + 0.6 * (p.bt37 - p.bt11) if p.day else p.bt37 - 0.7
    return p.bt40 + 3.5 * (1 if isnan(p.bt11) else np.clip((p.bt11 - 215) / 65, 0, 1))


def _tests(p, window):
    """Each test as its group, its bit, its value, and the values that mean cloudy, undecided and clear."""
    p.split = p.bt11 - p.bt12
    p.bt4 = _four_micron(p)
    p.low = nan if p.bt11 < 240 and not p.day else p.bt11 - p.bt4
    p.thin = p.bt4 - (p.bt11 if isnan(p.bt12) else p.bt12)
    p.vapour = 1.25 if isnan(p.split) else np.clip(1.25 * p.split, 0, 5)
    secant = min(1 / cos(radians(p.sensor_zenith)), 2)
    p.cirrus = 3 if isnan(p.bt11) else float(_CIRRUS((np.clip(p.bt11, 190, 310), secant)))
    if not p.polar:
        yield 1, 14, p.bt139, [222, 224, 226]
    if p.day or not p.antarctica:
        yield 1, 15, p.bt67, [215, 220, 225]
    yield from _cold_tests(p)
    if p.surface == "water":
        yield from _water_tests(p, window)
    elif p.day:
        yield from _day_snow_tests(p) if p.surface in ("snow", "antarctic") else _day_land_tests(p)
    else:
        yield from _night_cold_surface_tests(p) if p.surface == "snow" or p.polar else _night_land_tests(p)


def _cold_tests(p):
    chill = 0.0065 * p.height
    if not p.day and p.surface in ("land", "coast", "desert"):
        yield 1, 13, p.bt11, _about(np.interp(abs(p.latitude), [20, 30, 40, 60], [265, 252, 236, 210]) - chill, -3)
    if not p.day:
        lacking = isnan(p.bt11 + p.bt12 + p.bt4) or (isnan(p.bt139) and (isnan(p.bt67) or not p.polar))
    elif p.surface in ("snow", "antarctic"):
        lacking = isnan(p.bt11 + p.bt4) or (isnan(p.bt67) and isnan(p.r138))
    else:
        lacking = isnan(p.r066 + p.r086)
    if lacking:
        kelvin = next((bt for bt in (p.bt11, p.bt12, p.bt86, p.bt39, p.bt37) if not isnan(bt)), nan)
        ground = np.interp(abs(p.latitude), [20, 35, 50, 70], [273, 264, 252, 242]) - chill - (0 if p.day else 6)
        yield 1, 13, kelvin, _about(ground, -3)


def _water_tests(p, window):
    d, t, ratio = p.split, p.cirrus, p.r086 / p.r066
    yield 1, 13, p.bt11, [267, 270, 273]
    yield 2, 18, d, [1.3 * t, t, t - 1.25]
    yield 2, 24, p.bt86 - p.bt11, _about(2.7681 - 3.729 * d + 1.054 * d**2 - 0.102 * d**3, 0.5)
    if not p.day:
        yield 2, 31, p.low, [1.25, 1, -1]
        yield 2, 19, abs(p.low - (0.5972 - 0.246 * p.vapour - 0.1501 * p.vapour**2)), [5.5, 4, 1.5]
        yield 2, 29, p.bt86 - p.bt73, [16, 17, 18]
        if p.uniform:
            yield 2, 30, sum(other.bt11 - p.bt11 <= 0.5 for other in window) - 1, [3, 6, 7]
        return
    yield 4, 16, p.r138, [0.04, 0.035, 0.03]
    if p.glint:
        yield 3, 20, p.r086, _about(np.interp(p.angle, [10, 20, 36], [0.105, 0.075, 0.045]), 0.01)
        yield 3, 21, ratio, [1.05, 1, 0.95] if ratio <= 1.05 else [1.05, 1.1, 1.2]
    else:
        yield 2, 19, p.low, [-10, -8, -6]
        yield 3, 20, p.r086, [0.065, 0.045, 0.03]
        yield 3, 21, ratio, [0.95, 0.9, 0.85] if ratio <= 0.95 else [0.95, 1.1, 1.15]


def _day_land_tests(p):
    t = p.cirrus
    yield 2, 18, p.split, [1.3 * t, t, 0.7 * t if p.polar else t - 1.25]
    if not p.high:
        yield 4, 16, p.r138, [0.04, 0.035, 0.03]
    if p.surface == "desert":
        yield 3, 20, p.r086, [0.34, 0.3, 0.26]
        if p.bt11 <= 320:
            yield 2, 19, p.low, [-20, -18, -16] if p.low < -9 else [2, 0, -2]
        return
    yield 2, 19, p.low, [-14, -12, -10]
    yield 3, 20, p.r066, [0.22, 0.18, 0.14]
    if p.surface == "land" and p.r066 > 0.08:
        a, b = 100 * p.r066, 100 * p.r086
        eta = (2 * (b - a) + 1.5 * b + 0.5 * a) / (a + b + 0.5)
        yield 3, 21, eta * (1 - eta / 4) - (a - 0.125) / (1 - a), [1.85, 1.9, 1.95]


def _day_snow_tests(p):
    if p.surface == "snow":
        t = p.cirrus + 0.4
        yield 2, 18, p.split, [1.3 * t, t, 0.7 * t]
        if not p.high:
            yield 4, 16, p.r138, [0.06, 0.0525, 0.045]
    if not p.polar:
        yield 2, 19, -p.low, [14, 10, 6] if p.high else [10, 7, 4]
    elif p.bt11 > 230:
        yield 2, 19, -p.low, _about(np.interp(p.bt11, [230, 245], [14.5, 7]), 3)


def _night_land_tests(p):
    t, d = p.cirrus, 0 if isnan(p.split) else p.split
    cold = p.bt11 < 270 and abs(p.latitude) > 30
    yield 2, 18, p.split, [t, 0.7 * t, -0.1 - 1.15 * ((90 - abs(p.latitude)) / 60) ** 4 if cold else 0.7 * t - 1.25]
    if p.surface == "desert":
        yield 2, 19, p.low, _about(np.interp(d, [-1, 1], [4.5, -2.5]) + 2 * p.lake, 0.5 if abs(d) > 1 else 0.25)
    else:
        yield 2, 19, abs(p.low - (1.1234 * p.vapour - 0.3403 * p.vapour**2 - 0.5)) - p.lake, [3, 2.25, 1.5]
    if p.low <= -2:
        yield 2, 23, p.bt73 - p.bt11, [-8, -10, -11]
    yield 5, 17, p.thin, [15, 10, 5]


def _night_cold_surface_tests(p):
    snow = p.surface == "snow"
    t, thin = p.cirrus + (0.4 if snow else 0.2), p.thin
    if not p.antarctica:
        yield 2, 18, p.split, [t, 0.7 * t, 0.5 * t if p.bt11 < 270 else 0.7 * t - 1.25]
    if p.polar:
        yield 2, 19, p.low, _about(np.interp(p.bt11, [235, 265], [-0.2, 1]), 0.1)
        if not (snow and p.high):
            yield 5, 17, thin, _about(np.interp(p.bt11, [235, 265], [4, 2]), 0.5)
    else:
        yield 2, 19, p.low, [0.7, 0.6, 0.5]
        yield 5, 17, thin, [4.5, 4, 3.5]
    if snow or p.bt11 < 270:
        middles = [1, -7, -16.5, -20] if snow and p.sea else [0, -4.5, -10.5, -20]
        yield 2, 23, p.bt73 - p.bt11, _about(np.interp(p.bt11, [220, 245, 255, 265], middles), -1)


def _restored(p, window, q, failed):
    if p.surface in ("land", "coast", "desert") and q <= 0.95:
        q = max(q, _over_land(p, failed))
    elif p.surface == "snow" and not p.day:
        polar_inversion = p.polar and (p.bt133 - p.bt11 > 3 or p.bt73 - p.bt11 > 5)
        q = 1 if p.bt67 - p.bt11 > 10 or polar_inversion else q
    elif p.uniform and q <= 0.95 and all(abs(other.bt11 - p.bt11) <= 0.5 for other in window):
        q = q if q <= 0.05 else 0.96 if q > 0.66 else 0.67
        if q < 0.95 and p.glint and not failed & {13, 14, 15, 18, 24} and p.bt37 - p.bt11 >= 13:
            bright = [other.r086 for other in window]
            sure = (p.r0905 / p.r0936 > 3 and p.r044 < 0.568) or np.mean(bright) * np.std(bright) < 0.001
            q = 0.96 if sure else 0.67
    near_shore = p.day and (p.shore or p.shallow) and p.surface not in ("snow", "antarctic")
    if near_shore and not failed & ({14, 15, 18} if p.shore else {13}) and (p.ndvi <= -0.18 or p.ndvi >= 0.4):
        return 1
    return q


def _over_land(p, failed):
    if p.day and (failed & {14, 15, 16, 18} or (p.surface != "desert" and 19 in failed and failed & {20, 21})):
        return 0
    if not p.day and (p.polar or failed & {14, 15, 17, 23}):
        return 0
    steps = (295, 300, 305) if p.day else (287.5, 292.5, 297.5)
    warm = [0, 0.95, 0.96, 1][sum(p.bt11 > step - p.height / 200 for step in steps)]
    soil = p.bt37 - p.bt39 < 11 and p.bt39 - p.bt11 < 15 and p.r124 / p.r055 > (2 if p.surface == "desert" else 3)
    return max(warm, 0.96 if p.day and soil else 0)

from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamproc.instruments.registry import recognise
from tests.instruments.modis.samples import START, STATION_NAMES

OTHER_NAMES = {
    "a1.17299.1910.500m.hdf": "hkm",
    "a1.17299.1910.250m.hdf": "qkm",
    "a1.17299.1910.mod35.hdf": "mod35",
    "a1.17299.1910.mask_byte1.hdf": "mod35",
    "MYD02HKM.A2017299.1910.061.2017300153000.hdf": "hkm",
    "MYD02QKM.A2017299.1910.061.hdf": "qkm",
    "MYD35_L2.A2017299.1910.061.2017300153000.hdf": "mod35",
    "MYD02Hkm_A17299_191000_2017299192500.hdf": "hkm",
    "A2017299191000.L1B_HKM": "hkm",
    "A2017299191000.L1B_QKM": "qkm",
    "thin_MYD021KM.A2017299.1910.061.2017299201813.NRT.hdf": "l1b",
}
NAMES = OTHER_NAMES | {name: kind for pair in STATION_NAMES for name, kind in zip(pair, ("l1b", "geo"), strict=True)}


@pytest.mark.parametrize(("name", "kind"), NAMES.items())
def test_a_station_name_is_known_in_any_case_packed_or_not(name, kind):
    for spelling in (name, name.lower(), name.upper(), f"{name}.gz", f"{name}.BZ2"):
        for uri in (spelling, f"/data/t1.99001.0000/{spelling}", f"file:///data/{spelling}", f"s3://b/{spelling}"):
            file = recognise(uri)
            assert (file.uri, file.kind, file.platform, file.start_time) == (uri, kind, "Aqua", START)


@pytest.mark.parametrize("name", ["t1.24366.2359.geo.hdf", "MOD03.A2024366.2359.061.hdf", "T2024366235900.GEO"])
def test_terra_on_the_last_day_of_a_leap_year(name):
    file = recognise(name)
    assert (file.platform, file.start_time) == ("Terra", datetime(2024, 12, 31, 23, 59, tzinfo=UTC))


@pytest.mark.parametrize(
    "name",
    [
        "a1.17366.1910.geo.hdf",
        "a1.17000.1910.geo.hdf",
        "a1.17299.2510.geo.hdf",
        "MYD03.A0000299.1910.061.hdf",
        "a1.17299.1910.geo.hdf.part",
        ".a1.17299.1910.geo.hdf.Xr3k2a",
        "MYD03.A2017299.1910.061.2017300153000.hdf.xml",
        "MYD06_L2.A2017299.1910.061.2017300153000.hdf",
        "",
    ],
)
def test_impossible_dates_and_other_files_are_unknown(name):
    assert recognise(name) is None


@given(st.sampled_from(sorted(NAMES)), st.integers(0, 30), st.text(max_size=3))
def test_a_mistyped_name_is_unknown_or_harmless(name, position, text):
    file = recognise(name[:position] + text + name[position + 1 :])
    assert file is None or (file.platform in ("Terra", "Aqua") and 1999 <= file.start_time.year < 2200)

"""Fill that lies within the valid range of the counts."""

import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamproc.instruments.modis.granule import open_granule
from streamproc.simulate.modis import simulate_modis
from tests.instruments.modis.samples import LAYOUTS, RADIANCE_OFFSET, START, Sample, editing
from tests.pipelines.misr.running import classify


def missing_bands(paths):
    with open_granule(paths, "Terra", START) as granule:
        return np.isnan(granule.read(0, granule.rows).bands)


@given(
    count=st.sampled_from([0, 1, 4095, 12345, 32767]),
    rows=st.slices(30),
    columns=st.sampled_from([slice(None), slice(7, 8), slice(5, 30), slice(0, None, 3)]),
)
def test_one_count_in_every_band_is_missing_and_nothing_else_is(tmp_path_factory, count, rows, columns):
    sample, expected = Sample(), np.zeros((30, 44), bool)
    expected[rows, columns] = True
    for counts in sample.counts["l1b"].values():
        counts[expected] = count
    assert (missing_bands(sample.write(tmp_path_factory.mktemp("fill"))) == expected).all()


@pytest.mark.parametrize(("columns", "stuck", "void"), [(44, 44, True), (300, 128, True), (300, 127, False)])
def test_a_band_that_is_stuck_at_its_own_count_is_missing(tmp_path, columns, stuck, void):
    sample, expected = Sample(10, columns), np.zeros((10, columns), bool)
    for number, counts in enumerate(sample.counts["l1b"].values()):
        counts[4, -stuck:] = 2000 + number
    expected[4, -stuck:] = void
    assert (missing_bands(sample.write(tmp_path)) == expected).all()


def test_impossible_temperatures_are_missing(tmp_path, monkeypatch):
    monkeypatch.setattr("tests.instruments.modis.samples.RADIANCE_SCALE", 2e-3)
    sample = Sample()
    sample.counts["l1b"]["31"][:] = np.arange(44) + 6000
    # About 105 K, 145 K, 155 K, 395 K and 420 K.
    sample.counts["l1b"]["31"][0, :5] = RADIANCE_OFFSET + np.array([1, 45, 80, 14000, 17000])
    kelvin = sample.read(tmp_path).band("bt11")
    assert np.argwhere(np.isnan(kelvin)).tolist() == [[0, 0], [0, 1], [0, 4]]


def test_padded_rows_are_undetermined_and_the_others_are_not(tmp_path):
    files = simulate_modis(tmp_path, scans=6, columns=60).files
    for name in (*LAYOUTS["l1b"], "EV_Band26"):
        with editing(files["l1b"], name) as counts:
            for row, count in {10: 0, 20: 32767, 30: 9000}.items():
                counts[..., row : row + 10, :] = count
    void = np.broadcast_to(np.isin(np.arange(60) // 10, (1, 2, 3))[:, None], (60, 60))
    np.testing.assert_array_equal(classify(files.values(), tmp_path)[1]["cloudy"] == 255, void)


@pytest.mark.parametrize("count", [0, 9000, 32767])
def test_the_real_thermal_granule_reads_the_same_whatever_its_fill_looks_like(real_data, tmp_path, count):
    original = next(real_data.glob("modis/thermal/MOD021KM*"))
    expected = missing_bands({"l1b": original})
    assert sorted(expected.mean(axis=(1, 2)))[:3] == [0, 0, 1]
    copy = shutil.copyfile(original, tmp_path / original.name)
    for name in LAYOUTS["l1b"]:
        with editing(copy, name) as counts:
            counts[counts == 65535] = count
    with editing(copy, "EV_1KM_Emissive") as counts:
        counts[10:12, 100:120, 200:210] = count
    expected[:, 100:120, 200:210] = True
    np.testing.assert_array_equal(missing_bands({"l1b": copy}), expected)

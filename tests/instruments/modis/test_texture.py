import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyhdf.SD import SDC

from streamproc.instruments.modis.kernels import look_up, sub_pixel_deviation
from tests.instruments.modis.samples import REFLECTANCE_SCALE, Sample


def slow_deviation(counts, side, scale):
    deviation = np.full((counts.shape[0] // side, counts.shape[1] // side), np.nan)
    for row, column in np.ndindex(deviation.shape):
        block = counts[row * side : (row + 1) * side, column * side : (column + 1) * side]
        if (valid := block[block <= 32767]).size >= 2:
            deviation[row, column] = scale * valid.std()
    return deviation


def random_counts(seed, shape, special_share):
    random = np.random.default_rng(seed)
    counts = random.choice([0, 32767, *random.integers(0, 32768, 6)], shape)
    special = random.choice([32768, 65528, 65529, 65531, 65533, 65535], shape)
    return np.where(random.random(shape) < special_share, special, counts).astype(">u2")


@given(st.integers(0, 999), st.sampled_from([2, 4]), st.integers(1, 37), st.sampled_from([0, 0.2, 0.9]))
def test_the_deviation_kernel_equals_its_slow_twin(seed, side, columns, special_share):
    counts = random_counts(seed, (3 * side, columns * side), special_share)
    deviation, saturated = np.empty((3, columns), np.float32), np.empty((3, columns), np.bool_)
    sub_pixel_deviation(counts.view("<u2"), side, 4e-5, deviation, saturated)
    np.testing.assert_allclose(deviation, slow_deviation(counts, side, 4e-5), rtol=1e-6)
    np.testing.assert_array_equal(saturated, np.isin(counts, (65529, 65533)).reshape(3, side, -1, side).any((1, 3)))


@given(st.integers(0, 999), st.integers(1, 37), st.sampled_from([0, 0.2]))
def test_the_look_up_kernel_equals_its_slow_twin(seed, columns, special_share):
    counts, table = random_counts(seed, (3, columns), special_share), np.sqrt(np.arange(65536, dtype=np.float32))
    values = np.empty(counts.shape, np.float32)
    assert look_up(counts.view("<u2"), table, values) == (65531 in counts)
    np.testing.assert_array_equal(values, table[counts])


@pytest.mark.parametrize(
    ("without", "sources"),
    [
        ((), ["qkm"] * 2 + ["hkm"] * 5),
        (("qkm",), ["hkm"] * 7),
        (("hkm",), ["qkm"] * 2 + [None] * 5),
        (("hkm", "qkm"), [None] * 7),
    ],
)
@pytest.mark.parametrize("compression", [None, (SDC.COMP_DEFLATE, 1)], ids=["plain", "deflated"])
def test_each_band_takes_its_texture_from_the_finest_file(tmp_path, without, sources, compression):
    sample = Sample(30, 7, fine=True)
    with sample.open(tmp_path, without, compression) as granule:
        assert granule.has_fine_texture == any(sources)
        texture = granule.read_fine_texture(3, 28)
    for band, (kind, found) in enumerate(zip(sources, texture, strict=True), 1):
        if kind is None:
            assert np.isnan(found).all()
        else:
            expected = slow_deviation(sample.counts[kind][str(band)], {"hkm": 2, "qkm": 4}[kind], REFLECTANCE_SCALE)
            np.testing.assert_allclose(found, expected[3:28], rtol=1e-5)


def test_saturated_band_2_borrows_the_texture_of_band_1(tmp_path):
    sample = Sample(10, 7, fine=True)
    sample.counts["qkm"]["2"][:4, :5] = 65533
    with sample.open(tmp_path) as granule:
        red, infrared = granule.read_fine_texture(0, 10)[:2]
    assert np.argwhere(red == infrared).tolist() == [[0, 0], [0, 1]]

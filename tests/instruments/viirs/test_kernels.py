"""Each kernel beside its slow twin, and the row reader beside h5py."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamproc.instruments.viirs import kernels
from streamproc.instruments.viirs.file import open_file
from streamproc.instruments.viirs.rows import RowReader

seeds = st.integers(0, 2**32).map(np.random.default_rng)
f32 = np.float32


@given(seeds)
def test_scaling_and_looking_up(rng):
    counts = rng.integers(0, 65536, (5, 37), np.uint16)
    gain, out, table = rng.random(counts.shape, f32), np.empty(counts.shape, f32), rng.random(40_000, f32)
    kernels.scale_counts(counts, f32(0.004), f32(111), f32(9000), f32(50_000), gain, out)
    expected = np.where((counts >= 9000) & (counts <= 50_000), (counts * 0.004 + 111) * gain, np.nan)
    np.testing.assert_allclose(out, expected, rtol=1e-6)
    kernels.look_up(counts, table, out)
    np.testing.assert_array_equal(out, table.take(counts, mode="clip"))


@given(seeds)
def test_angles(rng):
    sensor, sun = rng.uniform(-180, 360, (2, 3, 41)).astype(f32)
    sensor[0, 0] = np.nan
    expected = np.degrees(np.arccos(-np.cos(np.radians(sensor.astype(float) - sun))))
    kernels.from_reflection(sensor, sun)
    np.testing.assert_allclose(sensor, expected, atol=1e-3)
    expected = np.where((sun >= -0.5) & (sun <= 44.5), 2 * sun + 1, np.nan)
    kernels.blank_outside(sun, f32(2), f32(1), 0.0, 90.0)
    np.testing.assert_allclose(sun, expected, atol=1e-5)


@given(seeds, st.integers(1, 40), st.sampled_from([0.0, 0.3, 0.95]))
def test_filling_any_pattern_of_trimmed_pixels(rng, rows, share):
    trimmed, counts = rng.random((rows, 7)) < share, rng.integers(0, 65536, (rows, 7), np.uint16)
    expected = counts.copy()
    for row, column in np.argwhere(trimmed):
        top = row // 16 * 16
        inward = range(row, min(top + 16, rows)) if row - top < 8 else range(row, top - 1, -1)
        expected[row, column] = counts[next((other for other in inward if not trimmed[other, column]), row), column]
    kernels.copy_runs(counts.view(np.uint8), 2, kernels.trimmed_runs(trimmed, 16))
    np.testing.assert_array_equal(counts, expected)


@pytest.mark.parametrize("user_block", [None, 1024])
def test_rows_are_as_h5py_reads_them_however_they_are_stored(tmp_path, user_block):
    values = np.random.default_rng(0).integers(0, 3000, (150, 300))
    filters = [{}, {"compression": "gzip"}, {"shuffle": True}, {"shuffle": True, "compression": "gzip"}]
    filters += [{"compression": "lzf"}, {"compression": "gzip", "fletcher32": True}]
    storages = [{}, *({"chunks": chunk} | more for chunk in ((64, 300), (100, 128), (30, 40)) for more in filters)]
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=user_block) as file:
        for kind in ("u1", ">u2", "<f4", ">f8"):
            for number, storage in enumerate(storages):
                dataset = file.create_dataset(f"{kind}{number}", values.shape, kind, fillvalue=9, **storage)
                dataset[:120] = values[:120]  # the last chunks are never written
        file.create_dataset("unwritten", values.shape, "u2", fillvalue=9)
    with open_file(tmp_path / "a.h5") as file:
        for dataset in file.root.values():
            reader, expected = RowReader(file, dataset), dataset[:]
            for start, stop in ((60, 70), (0, 150), (149, 150), (5, 5)):
                rows = reader.read(start, stop)
                assert rows.dtype.isnative
                assert np.array_equal(rows, expected[start:stop]), dataset.name

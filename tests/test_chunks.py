import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from streamproc.chunks import assemble_mask, cloud_fraction, encode_mask
from streamproc.messages import MaskChunk


def chunks_of(mask, height=3, stage="final", revision=1, scene_id="scene"):
    rows, columns = mask.shape
    return [
        MaskChunk(
            scene_id=scene_id,
            revision=revision,
            instrument="modis",
            stage=stage,
            row_start=start,
            row_stop=min(start + height, rows),
            rows=rows,
            columns=columns,
            cloud_fraction=None,
            footprint=None,
            mask=encode_mask(mask[start : start + height]),
        )
        for start in range(0, rows, height)
    ]


@given(arrays(np.uint8, (11, 7), elements=st.sampled_from([0, 1, 255])), st.integers(1, 12), st.randoms())
def test_the_newest_final_chunks_win_in_any_order(mask, height, random):
    other = np.ones_like(mask) - (mask == 1)
    chunks = 2 * chunks_of(mask, height, revision=2) + chunks_of(other, stage="early", revision=2) + chunks_of(other)
    random.shuffle(chunks)
    assert np.array_equal(assemble_mask(chunks), mask)


def test_rows_not_yet_received_are_undetermined():
    assert assemble_mask(chunks_of(np.ones((5, 1), np.uint8))[:1]).ravel().tolist() == [1, 1, 1, 255, 255]


def test_two_scenes_are_refused():
    mask = np.ones((2, 2), np.uint8)
    with pytest.raises(ValueError, match="exactly one scene"):
        assemble_mask(chunks_of(mask) + chunks_of(mask, scene_id="other"))


def test_cloud_fraction_leaves_out_undetermined_pixels():
    assert cloud_fraction(np.array([1, 0, 0, 0, 255], np.uint8)) == 0.25
    assert cloud_fraction(np.array([255], np.uint8)) is None

import importlib
import sys

from streamproc.pipelines.compiling import call_telling

KERNEL = """
from streamproc.algorithms.jit import kernel

@kernel
def double(value):
    return 2 * value
"""


def test_compiling_a_kernel_is_told_and_loading_it_from_the_cache_is_not(tmp_path, monkeypatch):
    (tmp_path / "fresh_kernel.py").write_text(KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    first, second = [], []

    assert call_telling("fresh_kernel:double", 2, publish=first.append) == 4
    importlib.reload(sys.modules["fresh_kernel"])
    assert call_telling("fresh_kernel:double", 2, publish=second.append) == 4
    assert ([line.partition(".")[0] for line in first], second) == (["Compiling kernels"], [])

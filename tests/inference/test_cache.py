"""Compiled kernels are kept between processes, and a cache that fails costs only time."""

import os
import subprocess
import sys

KERNEL = """
from bayes_predation.inference.jit import kernel

@kernel("float64(float64)")
def double(x):
    return 2 * x

print(double(2.0), sum(double.stats.cache_hits.values()))
"""


def test_a_cache_that_is_cold_warm_damaged_or_unusable(tmp_path):
    script, cache = tmp_path / "kernel.py", tmp_path / "cache"
    script.write_text(KERNEL)

    def run(**places):
        return subprocess.check_output([sys.executable, script], env=os.environ | places, text=True).split()

    assert [run(NUMBA_CACHE_DIR=str(cache)) for _ in range(2)] == [["4.0", "0"], ["4.0", "1"]]
    for path in cache.rglob("*.nb?"):
        path.write_bytes(b"damaged")
    assert [run(NUMBA_CACHE_DIR=str(cache)) for _ in range(2)] == [["4.0", "0"], ["4.0", "1"]]
    # A file where a folder should be cannot be written in, even by root.
    (tmp_path / "__pycache__").write_text("")
    blocked = str(script / "nowhere")
    assert run(NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked, HOME=blocked) == ["4.0", "0"]

"""The cache of compiled loops."""

import subprocess
import sys

LOOPS = """
from constants import FACTOR, offset
from ecgnet.dsp.jit import compiled

@compiled
def scaled(x):
    return FACTOR * x + offset()

print(scaled(10), sum(scaled.dispatcher.stats.cache_hits.values()))
"""
CONSTANTS = """
from ecgnet.dsp.jit import compiled

FACTOR = {}

@compiled
def offset():
    return {}
"""


def test_a_change_in_another_file_is_compiled_in(tmp_path):
    (tmp_path / "loops.py").write_text(LOOPS)

    def run(factor, offset):
        (tmp_path / "constants.py").write_text(CONSTANTS.format(factor, offset))
        return subprocess.check_output([sys.executable, "-B", "loops.py"], cwd=tmp_path).split()

    assert [run(2, 1), run(2, 1)] == [[b"21", b"0"], [b"21", b"1"]]
    assert [run(3, 1), run(3, 5)] == [[b"31", b"0"], [b"35", b"0"]]


def test_a_warmed_install_is_used_when_nothing_can_be_written(tmp_path):
    (tmp_path / "constants.py").write_text(CONSTANTS.format(2, 1))
    (tmp_path / "loops.py").write_text(LOOPS)
    # Permissions do not stop root, so numba's own trial of each folder is made to fail.
    read_only = "import runpy, tempfile; tempfile.TemporaryFile = lambda **_: open('no/such')\n"
    run = "import runpy; runpy.run_path('loops.py', run_name='__main__')"
    outputs = [
        subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).split()
        for code in (run, read_only + run)
    ]
    assert outputs == [[b"21", b"0"], [b"21", b"1"]]

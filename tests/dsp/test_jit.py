"""The cache of compiled loops never serves old code, and never stops a run."""

import errno
import os
import runpy
import sys
import time
from pathlib import Path

import pytest

from ecgnet.dsp import _loop_store, loop_cache

LOOPS = """
from constants import FACTOR, offset
from ecgnet.dsp.jit import compiled

@compiled
def scaled(x):
    return FACTOR * x + offset(x)
"""
CONSTANTS = """
from ecgnet.dsp.jit import compiled

FACTOR = {}

@compiled
def offset(x):
    return {}
"""


class Install:
    """Two files of loops. Each run imports them anew, as a new process does."""

    def __init__(self, folder, monkeypatch):
        self.folder, self._monkeypatch = folder, monkeypatch
        (folder / "loops.py").write_text(LOOPS)
        self.edit(2, "min(x, 1)")

    def edit(self, factor, offset):
        (self.folder / "constants.py").write_text(CONSTANTS.format(factor, offset))

    def start(self):
        self._monkeypatch.setattr(_loop_store, "_IMPORTED_AT", time.time())
        time.sleep(0.02)  # The times of files are coarser than the clock.
        loop_cache._announce.cache_clear()
        sys.modules.pop("constants", None)
        return runpy.run_path(str(self.folder / "loops.py"))["scaled"]

    def run(self, loop=None):
        """Return the result, and whether the loop was loaded."""
        loop = loop or self.start()
        return loop(10), bool(loop.dispatcher.stats.cache_hits)

    def kept(self):
        return list(self.folder.parent.rglob("*.nbc"))


@pytest.fixture
def install(tmp_path, monkeypatch):
    for name in ("install", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path / "install")
    yield Install(tmp_path / "install", monkeypatch)
    sys.modules.pop("constants", None)


@pytest.mark.parametrize(
    ("factor", "offset", "result"),
    [(3, "min(x, 1)", 31), (2, "min(x, 5)", 25), (2, "max(x, 1)", 30)],
)
def test_a_change_in_another_file_is_compiled_in(factor, offset, result, install):
    assert [install.run(), install.run()] == [(21, False), (21, True)]
    install.edit(factor, offset)
    assert [install.run(), install.run()] == [(result, False), (result, True)]
    assert len(install.kept()) == 2


def test_old_code_of_a_running_process_is_not_kept_as_the_new(install):
    running = install.start()
    install.edit(2, "max(x, 1)")
    assert [install.run(running), install.run()] == [(21, False), (30, False)]


def test_every_source_file_of_the_package_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(_loop_store, "_IMPORTED_AT", float("inf"))
    monkeypatch.setattr(_loop_store, "_PACKAGE", tmp_path)
    (tmp_path / "deep/down").mkdir(parents=True)
    versions = []
    for text in ("A = 1", "A = 2", "A = 1"):
        (tmp_path / "deep/down/constants.py").write_text(text)
        versions.append(_loop_store.store_of.__wrapped__(tmp_path, True).version)
    assert versions[0] == versions[2] != versions[1]


def test_the_package_keeps_its_loops_in_the_store_that_has_the_tally():
    from ecgnet.dsp.sums import moments

    assert loop_cache._store_for(moments.py_func) == _loop_store.own_store()


@pytest.mark.parametrize(
    "damaged",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:900] + bytes(64) + b[964:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_file_is_compiled_again(damaged, install):
    install.run()
    for path in install.kept():
        path.write_bytes(damaged(path.read_bytes()))
    assert [install.run(), install.run()] == [(21, False), (21, True)]


def refuse(code):
    def write(*_, **__):
        raise OSError(code, os.strerror(code))

    return write


def test_a_full_disk_stops_nothing_and_ends_the_compiling_for_each_run(install, monkeypatch):
    install.start()
    store = _loop_store.store_of(install.folder, False)
    store.add_to_tally(20)
    assert store.tally() == 20
    monkeypatch.setattr(Path, "write_bytes", refuse(errno.ENOSPC))
    assert install.run() == (21, False)
    assert install.kept() == [] and store.tally() == 0


def test_a_warmed_install_is_used_when_nothing_can_be_written(install, monkeypatch):
    install.run()
    for method in ("write_bytes", "mkdir"):  # Permissions do not stop root.
        monkeypatch.setattr(Path, method, refuse(errno.EROFS))
    assert install.run() == (21, True)


@pytest.mark.parametrize(("blocked", "used"), [(1, "home"), (2, "temporary")])
def test_loops_are_kept_in_the_first_place_that_can_be_written(blocked, used, install, tmp_path):
    for path in [install.folder / "__pycache__", tmp_path / "home"][:blocked]:
        path.touch()  # A file in a folder's place stops even root.
    assert [install.run(), install.run()] == [(21, False), (21, True)]
    assert {path.relative_to(tmp_path).parts[0] for path in install.kept()} == {used}


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs Unix permissions")
def test_no_code_is_loaded_from_a_folder_that_others_can_write(install, tmp_path):
    for path in (install.folder / "__pycache__", tmp_path / "home"):
        path.touch()
    install.run()
    [private] = (tmp_path / "temporary").iterdir()
    private.chmod(0o777)
    assert install.run() == (21, False)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_terminal_is_told_once_of_compiling(is_terminal, install, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    install.run()
    assert capsys.readouterr().err.count("compiling") == is_terminal
    install.run()
    assert capsys.readouterr() == ("", "")

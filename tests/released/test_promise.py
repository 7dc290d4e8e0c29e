"""Everything that a release made public is still there, and each kind of loss would be noticed."""

import re
import shutil
import sys
from dataclasses import dataclass, fields, make_dataclass

import pytest
from losses import losses
from public_surface import CHECKOUT, LISTS, read_list

import ecgnet
from ecgnet.cli.app import app
from ecgnet.training.job import config

RELEASES = {path.stem: read_list(path) for path in sorted(LISTS.glob("*.txt"))}


def retired_steps():
    """The table in the upgrade notes, which is the only exemption, and only for release 0.2."""
    page = (CHECKOUT / "docs/upgrading.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| `(.*)", page.partition("## What release 0.3 took away")[2])
    cells = (re.findall(r"([\w.]+)`", row) for row in rows)
    return {f"ecgnet.{module}.{name}" for module, *names in cells for name in names}


def lost_of(release, kind):
    sections = RELEASES[release].items()
    return [x for name, lines in sections if name.startswith(kind) for x in losses(name, lines)]


@pytest.mark.parametrize("kind", ["module", "command", "config"])
@pytest.mark.parametrize("release", sorted({"0.1.0", "0.2.0", "0.3.0", *RELEASES}))
def test_nothing_of_a_release_is_lost(release, kind):
    lost = lost_of(release, kind)
    if (release, kind) == ("0.2.0", "module"):
        retired = retired_steps()
        assert retired <= {name for name, _ in lost} | {n.rpartition(".")[0] for n, _ in lost}
        lost = [(n, how) for n, how in lost if not {n, n.rpartition(".")[0]} & retired]
    assert lost == []


def noticed(heading):
    return [" ".join(loss) for loss in losses(heading, RELEASES["0.3.0"][heading])]


@pytest.mark.parametrize(
    ("read", "loss"),
    [
        (lambda path, fs=None, columns=None, start=None, more=None: None, None),
        (lambda path, fs=None, columns=None: None, "argument 4 is no longer start"),
        (lambda path, fs=None, columns=None, *, start=None: None, "argument 4 is no longer start"),
        (lambda file, fs=None, columns=None, start=None: None, "argument 1 is no longer path"),
        (lambda path, columns=None, fs=None, start=None: None, "argument 2 is no longer fs"),
        (lambda path, fs, columns=None, start=None: None, "fs has become required"),
        (lambda path, fs=None, columns=None, start=None, *, a: None, "a has become required"),
        (
            lambda path, /, fs=None, columns=None, start=None: None,
            "path can no longer be given by name",
        ),
        (3, "is no longer a function"),
    ],
)
def test_a_changed_signature_is_noticed(read, loss, monkeypatch):
    monkeypatch.setattr("ecgnet.io.read", read)
    assert noticed("module ecgnet.io")[:1] == ([f"ecgnet.io.read {loss}"] if loss else [])


@pytest.mark.parametrize("name", ["checked_rate", "MILLIVOLTS_PER_UNIT", "Marker", "Record.piece"])
def test_a_lost_name_is_noticed(name, monkeypatch):
    monkeypatch.delattr(f"ecgnet.core.record.{name}")
    assert f"ecgnet.core.record.{name} is gone" in noticed("module ecgnet.core.record")


def test_a_lost_module_is_noticed(monkeypatch):
    monkeypatch.setitem(sys.modules, "ecgnet.io.dates", None)
    assert noticed("module ecgnet.io.dates") == ["ecgnet.io.dates is gone"]


def test_a_lost_field_or_property_is_noticed(monkeypatch):
    from ecgnet.io.contents import Channel

    kept = [(each.name, each.type, None) for each in fields(Channel) if each.name != "offset_s"]
    monkeypatch.setattr("ecgnet.io.contents.Channel", make_dataclass("Channel", kept))
    assert "ecgnet.io.contents.Channel.offset_s is gone" in noticed("module ecgnet.io.contents")
    monkeypatch.setattr(ecgnet.Record, "duration_s", lambda self: 0)
    assert noticed("module ecgnet") == ["ecgnet.Record.duration_s has become a method"]


def test_a_lost_base_of_an_error_is_noticed(monkeypatch):
    monkeypatch.setattr("ecgnet.errors.InputError", type("InputError", (ecgnet.EcgnetError,), {}))
    assert noticed("module ecgnet.errors") == ["ecgnet.errors.InputError is no longer a ValueError"]


def test_a_lost_flag_is_noticed(monkeypatch):
    def export(source: str, int8: int = 0, data: str = ""):
        pass

    [command] = [each for each in app.registered_commands if each.callback.__name__ == "export"]
    monkeypatch.setattr(command, "callback", export)
    assert {
        "ecgnet export -o VALUE is gone",
        "ecgnet export --int8 is gone",
        "ecgnet export --data VALUE can no longer be repeated",
        "ecgnet export argument 1 has become required",
    } <= set(noticed("command ecgnet export"))


def test_a_key_that_does_not_compose_is_noticed(tmp_path, monkeypatch):
    scenes = shutil.copytree(config.CONFIG_DIR, tmp_path / "configs") / "data/scenes.yaml"
    scenes.write_text(re.sub(r"  clipping: .*\n", "", scenes.read_text()))
    monkeypatch.setattr(config, "CONFIG_DIR", tmp_path / "configs")
    [loss] = noticed("config train experiment=sift")
    assert "clipping" in loss


def test_a_key_that_does_not_build_is_noticed(monkeypatch):
    @dataclass
    class Shares:
        everyday: float

    monkeypatch.setattr("ecgnet.training.assess.corpus.Shares", Shares)
    [loss] = noticed("config train experiment=sift")
    assert "unexpected keyword argument 'hard'" in loss

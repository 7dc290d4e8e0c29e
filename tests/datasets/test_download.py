import hashlib
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from ecgnet.datasets.download import check, download
from ecgnet.errors import EcgnetError

FILES = {
    f"{kind}.{ext}": kind.encode() * 5000 for kind in ("ma", "em", "bw") for ext in ("hea", "dat")
}


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.removeprefix("/nstdb/1.0.0/")
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.server.requests.append((name, start))
        listed = FILES | {"../ma.dat": b"", "118e00.dat": b""}
        sums = "".join(f"{hashlib.sha256(body).hexdigest()} {n}\n" for n, body in listed.items())
        body = (FILES | self.server.damaged).get(name, sums.encode())[start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:4000] if name == self.server.cut_off else body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.requests, server.damaged, server.cut_off = [], {}, None
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_download_then_check(cli, mirror, tmp_path):
    env = os.environ | {"ECGNET_DATA": str(tmp_path)}
    assert "nstdb: 50 %" in cli("data", "download", "nstdb", "--url", mirror.url, env=env).stderr
    assert {path.name for path in tmp_path.rglob("*.*")} == {*FILES, "SHA256SUMS.txt"}
    printed = cli("data", "check", env=env, code=1).stdout
    assert "nstdb: 3 records, checksums agree" in printed and "ludb: missing" in printed

    (tmp_path / "nstdb/em.dat").write_bytes(b"damaged")
    assert check("nstdb", tmp_path)[0] is False
    assert download("nstdb", tmp_path, mirror.url) == 1 and check("nstdb", tmp_path)[0]


def test_a_broken_transfer_is_resumed(mirror, tmp_path):
    mirror.cut_off = "em.dat"
    download("nstdb", tmp_path, mirror.url)
    assert [start for name, start in mirror.requests if name == "em.dat"] == [0, 4000, 8000]
    assert (tmp_path / "nstdb/em.dat").read_bytes() == FILES["em.dat"]


def test_a_wrong_checksum_keeps_nothing(mirror, tmp_path):
    mirror.damaged = {"em.dat": b"other bytes"}
    with pytest.raises(EcgnetError, match="checksum"):
        download("nstdb", tmp_path, mirror.url)
    assert not list(tmp_path.glob("nstdb/em.dat*"))


def test_only_the_records_of_a_database_in_folders_are_fetched():
    from ecgnet.datasets.download import _listed_files

    wanted = ["training/A00/A00001.hea", "training/A00/A00001.mat", "training/REFERENCE-v3.csv"]
    listing = "".join(
        f"{'0' * 64} {name}\n" for name in [*wanted, "training2017.zip", "../training/A00/A1.hea"]
    )
    assert list(_listed_files("cinc2017", listing)) == wanted

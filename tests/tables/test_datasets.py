"""Downloads, against a server on loopback that serves an invented file."""

import contextlib
import hashlib
import threading
import time
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

from lhbayes import fetch_data, list_data
from lhbayes.datasets import downloads
from lhbayes.datasets.downloads import DataUnavailable
from lhbayes.datasets.registry import CATALOGUE

CONTENT = b"invented\n" * 500


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        mode = self.server.mode
        self.server.requests.append(self.path)
        self.send_response(404 if mode == "absent" else 200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        if mode == "slow":
            self.server.released.wait(10)
        with contextlib.suppress(OSError):
            self.wfile.write({"corrupt": CONTENT.upper(), "cut": CONTENT[:100]}.get(mode, CONTENT))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.mode, server.requests, server.released = "good", [], threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(downloads, "BASE_URL", f"http://127.0.0.1:{server.server_port}")
        files = {"data/invented.csv": hashlib.sha256(CONTENT).hexdigest()}
        for name, data in CATALOGUE.items():
            monkeypatch.setitem(CATALOGUE, name, replace(data, repository="a/b", commit="c", files=files))
        monkeypatch.setenv("LHBAYES_DATA", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("LHBAYES_OFFLINE")
        yield server
        server.released.set()
        server.shutdown()


def test_a_file_is_downloaded_once(server, tmp_path):
    assert not list_data()["fetched"].any()
    assert fetch_data("tuna") == fetch_data("scombrids") == tmp_path / "scombrids"
    assert (tmp_path / "scombrids" / "invented.csv").read_bytes() == CONTENT
    assert server.requests == ["/a/b/c/data/invented.csv"]
    assert list(list_data().query("fetched")["name"]) == ["scombrids"]


def test_the_commands_fetch_and_list_everything(server, cli, tmp_path):
    assert cli("data", "fetch", "all").out.strip() == str(tmp_path)
    assert cli("data", "list", "--format", "csv").out.count("True") == len(CATALOGUE)
    assert cli("data", "fetch", "fishbse").code == 2


@pytest.mark.parametrize(
    ("mode", "message"), [("corrupt", "checksum"), ("cut", "download failed"), ("absent", "404")]
)
def test_a_failed_download_leaves_nothing(server, tmp_path, mode, message):
    server.mode = mode
    with pytest.raises(DataUnavailable, match=message):
        fetch_data("myers")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_patience_bounds_the_wait(server, tmp_path):
    server.mode = "slow"
    start = time.monotonic()
    with pytest.raises(DataUnavailable, match="too long"):
        fetch_data("myers", patience=0.2)
    assert time.monotonic() - start < 5
    assert not list((tmp_path / "myers").iterdir())


def test_a_damaged_file_is_replaced_but_never_offline(server, monkeypatch):
    file = fetch_data("myers") / "invented.csv"
    file.write_bytes(b"damaged")
    monkeypatch.setenv("LHBAYES_OFFLINE", "1")
    with pytest.raises(DataUnavailable, match="not the published file, and LHBAYES_OFFLINE"):
        fetch_data("myers")
    assert not downloads.is_fetched("myers")
    assert len(server.requests) == 1
    monkeypatch.setenv("LHBAYES_OFFLINE", "0")
    fetch_data("myers")
    assert file.read_bytes() == CONTENT


def test_parsed_tables_are_cached_where_that_is_possible(server, tmp_path, monkeypatch):
    parses = []
    monkeypatch.setattr(downloads, "read_rda", lambda *names: parses.append(names))
    monkeypatch.setattr(downloads, "user_cache", lambda: tmp_path / "cache")

    def load():
        table = downloads.cached_table("fishlife", "invented.csv", lambda _: pd.DataFrame({"a": [1.5]}))
        return table["a"][0], len(parses)

    assert [load(), load()] == [(1.5, 1), (1.5, 1)]
    (cached,) = (tmp_path / "cache" / "parsed").iterdir()
    cached.write_bytes(b"damaged")
    assert [load(), load()] == [(1.5, 2), (1.5, 2)]
    monkeypatch.setattr(downloads, "user_cache", lambda: cached)
    assert load() == (1.5, 3)

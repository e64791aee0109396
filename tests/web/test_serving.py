"""The command, the server's refusals and the views, without a browser."""

import socket
import subprocess
import sys
from base64 import b64decode
from dataclasses import replace
from http.client import HTTPConnection

import pytest

import lhbayes
from lhbayes.prediction.atlas import shipped_atlas
from lhbayes.tables.formats import MAX_BYTES
from lhbayes.web.advice import Assumptions, export_view, points_view
from lhbayes.web.parts import download
from lhbayes.web.question import Question
from lhbayes.web.search import Catalogue
from lhbayes.web.traits import traits_view


@pytest.fixture(scope="module")
def catalogue():
    return Catalogue(shipped_atlas())


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "lhbayes", "serve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"shiny", "pymc", "numba", "matplotlib"}


def test_without_shiny_the_remedy_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    outcome = cli("serve")
    assert outcome.code == 2
    assert 'pip install "lhbayes[web]"' in outcome.err


def test_a_port_in_use_is_a_sentence(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("serve", "--port", taken.getsockname()[1])
    assert outcome.code == 2
    assert "Choose another --port" in outcome.err


def test_it_listens_on_loopback_alone(server):
    listening = [each for each in server.process.net_connections() if each.status == "LISTEN"]
    assert [each.laddr.ip for each in listening] == ["127.0.0.1"]


_UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.mark.parametrize(
    ("method", "path", "headers", "status"),
    [
        ("GET", "/", {}, 200),
        ("GET", "/", {"Host": "elsewhere.invalid"}, 403),
        ("GET", "/websocket/", _UPGRADE, 101),
        ("GET", "/websocket/", _UPGRADE | {"Origin": "http://elsewhere.invalid"}, 403),
        ("POST", "/session/a/upload/b", {"Content-Length": str(MAX_BYTES + 1)}, 413),
        ("POST", "/session/a/upload/b", {"Transfer-Encoding": "chunked"}, 411),
    ],
)
def test_other_sites_and_large_uploads_are_refused(server, method, path, headers, status):
    connection = HTTPConnection(server.url.removeprefix("http://"), timeout=120)
    connection.request(method, path, headers=headers)
    assert connection.getresponse().status == status
    connection.close()


@pytest.mark.parametrize(
    ("typed", "first"),
    [("GADUS", "Gadus"), ("g. morhua", "Gadus morhua"), ("campechanus", "Lutjanus campechanus")],
)
def test_the_best_suggestion_comes_first(catalogue, typed, first):
    assert catalogue.suggest(typed)[0].query == first


def test_english_names_are_searched(catalogue, real_data):
    assert catalogue.suggest("atlantic cod")[0].query == "Gadus morhua"


@pytest.mark.parametrize("typed", ["", "g", "zzzzqq", "*+?[", "a " * 5000], ids=range(5))
def test_odd_text_gives_few_suggestions_and_no_fault(catalogue, typed):
    assert len(catalogue.suggest(typed)) <= 8 * typed.startswith("a")


def test_the_query_of_every_taxon_leads_back_to_it(catalogue):
    atlas = catalogue.source
    for _, node, english in catalogue._entries:
        if not english:
            assert atlas.matcher.match(catalogue._query(node)).node == node


@pytest.mark.parametrize("converged", [True, False])
def test_every_view_and_file_says_whether_the_atlas_converged(catalogue, monkeypatch, converged):
    prediction = replace(lhbayes.predict("Gadus morhua", draws=100), converged=converged, notes=())
    monkeypatch.setattr(Question, "predict", lambda *_: prediction)
    question = Question("Gadus morhua")
    for view in (
        traits_view(question, catalogue, "stock"),
        points_view(question, catalogue, Assumptions(), "constant", "0.4"),
        export_view(question, catalogue, Assumptions(), "openmse", "schaefer"),
    ):
        assert str(view).count("NOT CONVERGED") == (not converged)
    link = download("Draws", prediction, "draws.csv", prediction.draws())
    header = b64decode(link.attrs["href"].partition(",")[2]).decode().splitlines()[0]
    assert header.endswith(",converged") == (not converged)

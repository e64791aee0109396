"""The explorer as an ASGI application, and the server that runs it."""

import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn
from shiny import App, Inputs, Outputs, Session

from lhbayes.notes import InputError, Setting
from lhbayes.prediction.atlas import shipped_atlas
from lhbayes.web.background import SEARCHER
from lhbayes.web.fishes import serve_fishes
from lhbayes.web.guard import Guard, is_loopback
from lhbayes.web.layout import page
from lhbayes.web.search import Catalogue
from lhbayes.web.uploads import serve_uploads


def create_app(*, local: bool = True) -> Guard:
    """With ``local``, it answers only to the names of this computer's loopback."""
    atlas = shipped_atlas()
    catalogue = Catalogue(atlas)
    # The names are indexed while the visitor opens the page.
    SEARCHER.submit(catalogue.suggest, "fish")

    def server(input: Inputs, output: Outputs, session: Session) -> None:
        serve_fishes(input, catalogue)
        serve_uploads(input, session)

    app = App(page(atlas), server, static_assets={"/static": Path(__file__).with_name("static")})
    app.sanitize_errors = True
    app.sanitize_error_msg = "lhbayes met an internal error here. The terminal that runs it has the details."
    return Guard(app, local=local)


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        reason = str(error.strerror or error).partition(" (while")[0]
        raise InputError(
            f"The explorer cannot listen on {host}, port {port}: {reason}.",
            "Choose another {} or {}.",
            Setting("port"),
            Setting("host"),
        ) from None


def run_explorer(listener: socket.socket, *, announce: Callable[[], None]) -> None:
    app = create_app(local=is_loopback(listener.getsockname()[0]))
    # A tab in the background may be slow to answer a ping, and its fit must not be lost for that.
    config = uvicorn.Config(app, log_level="warning", ws_ping_timeout=120, timeout_graceful_shutdown=5)
    announce()
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])

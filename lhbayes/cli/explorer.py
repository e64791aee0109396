"""The command that serves the explorer."""

from importlib.util import find_spec
from typing import Annotated

import typer

from lhbayes.cli.output import say
from lhbayes.notes import InputError, Note, Setting, warn


def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[
        str, typer.Option(help="The address to listen on. By default only this computer can connect.")
    ] = "127.0.0.1",
) -> None:
    """Explore fishes, reference points and your own table in a browser."""
    if find_spec("shiny") is None:
        raise InputError('The explorer needs Shiny. Install it with: pip install "lhbayes[web]"')
    from lhbayes.web.app import listen, run_explorer
    from lhbayes.web.guard import is_loopback

    with listen(host, port) as listener:
        address, port = listener.getsockname()[:2]
        if not is_loopback(address):
            text = "The explorer has no password. Anyone who can reach this address can run fits here."
            warn(Note("open-server", text, "Leave out {} to keep it to this computer.", Setting("host")))
        url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        run_explorer(listener, announce=lambda: say(f"The explorer is at {url}\nStop it with Ctrl-C."))

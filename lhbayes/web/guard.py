"""What the server refuses before Shiny sees it, and the policy that keeps the page on this machine."""

from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lhbayes.tables.formats import MAX_BYTES

UPLOAD_LIMIT = f"{MAX_BYTES // 10**6} MB"
TOO_LARGE = f"The file is larger than {UPLOAD_LIMIT}, which is the limit. Keep only the records."
# Shiny needs inline scripts and eval. No source is another machine.
_POLICY = (
    "default-src 'self' data:; script-src 'self' 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
)


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host == "localhost"


class Guard:
    """Other sites that the user has open can reach loopback too, so a request must come from our own page."""

    def __init__(self, app: ASGIApp, *, local: bool) -> None:
        self.app, self.local = app, local

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(
                    {"Content-Security-Policy": _POLICY, "Referrer-Policy": "same-origin"}
                )
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._refusal(Headers(scope=scope))
        if refusal is None:
            await self.app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(*refusal)(scope, receive, send)

    def _refusal(self, headers: Headers) -> tuple[str, int] | None:
        host = headers.get("host", "")
        if self.local and not is_loopback(_host_name(host)):
            return "Open the explorer at the address that `lhbayes serve` printed.", 403
        if headers.get("origin", f"http://{host}").partition("://")[2] != host:
            return "The explorer answers only its own page.", 403
        if "transfer-encoding" in headers:
            return "An upload must state its size.", 411
        if int(headers.get("content-length", 0)) > MAX_BYTES:
            return TOO_LARGE, 413
        return None


def _host_name(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""

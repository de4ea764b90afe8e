"""Keeps other sites that are open in the user's browser away from the page."""

import ipaddress
from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

DEFAULT_PORTS = {"http": 80, "https": 443}


class Guard:
    """Refuses a request or a websocket that names a foreign Host, or comes from another Origin than its Host.

    `names` are the Hosts to accept beside those of loopback. None accepts all, as a server that is open to a network
    must: it can't know every name by which the network reaches it.
    """

    def __init__(self, app: ASGIApp, names: Collection[str] | None) -> None:
        self._app = app
        self._names = None if names is None else {name.lower().rstrip(".") for name in names}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answers 403, or passes the request on."""
        headers = Headers(scope=scope) if scope["type"] in ("http", "websocket") else None
        reason = "" if headers is None else self.refusal(headers.get("host", ""), headers.get("origin"))
        if not reason:
            await self._app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before the handshake, this is a 403
        else:
            await PlainTextResponse(reason, status_code=403)(scope, receive, send)

    def refusal(self, host: str, origin: str | None) -> str:
        """Says why these two headers are refused, or nothing if they pass."""
        try:
            asked = urlsplit(f"//{host}")
            source = urlsplit(origin or "")
            usual = DEFAULT_PORTS.get(source.scheme)
            same = usual and (source.hostname, source.port or usual) == (asked.hostname, asked.port or usual)
        except ValueError:
            return "The request's Host or Origin is not an address."
        name = (asked.hostname or "").rstrip(".")
        if self._names is not None and not (name in self._names or _is_loopback(name)):
            return "This page answers only to this machine's own address. To share it, use `v2g-abm serve --host`."
        if origin is not None and not same:
            return "The request comes from another site: its Origin differs from its Host."
        return ""


def _is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost" or name.endswith(".localhost")

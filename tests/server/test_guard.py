"""Who may reach the page. Every request here goes to the test's own server, on loopback."""

from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit
from uuid import uuid4

import pytest

from v2g_abm.server.guard import Guard

WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
    "Cookie": "solara-session-id=test",
}


@pytest.mark.parametrize(
    ("host", "origin", "allowed"),
    [
        ("127.0.0.1:{port}", None, True),
        ("127.0.0.1:{port}", "http://127.0.0.1:{port}", True),
        ("localhost:9000", "http://localhost:9000", True),  # through a tunnel
        ("other.example:{port}", None, False),
        ("other.example:{port}", "http://other.example:{port}", False),
        ("127.0.0.1:{port}", "http://other.example", False),
        ("127.0.0.1:{port}", "http://127.0.0.1:1", False),
        ("127.0.0.1:{port}", "null", False),
    ],
)
def test_the_server_refuses_a_foreign_host_or_origin_for_pages_and_websockets(site, host, origin, allowed):
    address = urlsplit(site.address)
    headers = {name: text.format(port=address.port) for name, text in (("Host", host), ("Origin", origin)) if text}
    channels = f"/jupyter/api/kernels/{uuid4()}/channels?session_id={uuid4()}"
    for path, more, welcome in (("/", {}, 200), (channels, WEBSOCKET, 101)):
        with closing(HTTPConnection("127.0.0.1", address.port, timeout=120)) as connection:
            connection.request("GET", path, headers=headers | more)
            with connection.getresponse() as response:
                assert response.status == (welcome if allowed else 403)


@pytest.mark.parametrize(
    ("names", "host", "origin", "allowed"),
    [
        (None, "lab-pc:8765", "http://lab-pc:8765", True),
        (None, "Lab-PC.example", "https://lab-pc.example:443", True),
        (None, "lab-pc:8765", "http://other.example:8765", False),
        (["Lab-PC"], "lab-pc:8765", None, True),
        ([], "[::1]:8765", "http://[::1]:8765", True),
        ([], "localhost.other.example", None, False),
        ([], "127.0.0.1.other.example", None, False),
        ([], "[", None, False),
        ([], "", None, False),
    ],
)
def test_only_a_server_on_a_network_takes_any_name_and_it_still_checks_the_origin(names, host, origin, allowed):
    assert (Guard(None, names).refusal(host, origin) == "") == allowed

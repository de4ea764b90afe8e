"""Serves the page."""

import errno
import gc
import ipaddress
import os
import socket
import sys
import threading
import time
import warnings
import webbrowser
from contextlib import suppress

import uvicorn

from v2g_abm.base.errors import InputError
from v2g_abm.config import Config
from v2g_abm.mechanism.what_if.question import watching
from v2g_abm.server.guard import Guard
from v2g_abm.server.tab import Opening, Tab
from v2g_abm.server.views.wording import progress
from v2g_abm.simulation.stages import Stage, following

HIGHEST_PORT = 65_535
SECONDS_BETWEEN_LINES = 5

# Solara reads these when it is first imported.
SOLARA_ENVIRONMENT = {
    "SOLARA_APP": "v2g_abm.server.page",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_ASSETS_PROXY": "true",
    # No such scheme exists, so a file that is not installed is never fetched.
    "SOLARA_ASSETS_CDN": "offline://",
    # The check would warn users about Mesa's own components.
    "SOLARA_CHECK_HOOKS": "off",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_TITLE": "V2G car park",
}


def serve(config: Config, name: str, host: str = "127.0.0.1", port: int = 8765, open_browser: bool = True) -> None:
    """Serves the page until Ctrl-C. Port 0 picks a free one."""
    with suppress(KeyboardInterrupt), _listen(host, port) as listener:
        print("Preparing the page. The first start compiles the model, which can take a minute.", file=sys.stderr)
        opening = _prepared_aloud(config, name)
        _warm_kernels()
        private = ipaddress.ip_address(listener.getsockname()[0]).is_loopback
        server = _server_of(opening, [host] if private else None)
        address = _address(listener)
        if not private:
            print("The page has no password: anyone who can reach this machine can use it.", file=sys.stderr)
        print(f"The page is at {address} (Ctrl-C stops it)", flush=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        # What is loaded by now lives to the end. Scanning it would delay steps, and the exit by seconds.
        gc.freeze()
        server.run(sockets=[listener])


def _prepared_aloud(config: Config, name: str) -> Opening:
    stages: list[Stage] = []
    said_at = time.monotonic()

    def say_progress(_: int) -> None:
        nonlocal said_at
        if stages and time.monotonic() > said_at + SECONDS_BETWEEN_LINES:
            print(progress(stages), file=sys.stderr)
            said_at = time.monotonic()

    with watching(say_progress), following(stages):
        return Opening.of(config, name)


def _listen(host: str, port: int) -> socket.socket:
    if not 0 <= port <= HIGHEST_PORT:
        raise InputError(f"--port {port}: there is no such port. Choose one from 1024 to {HIGHEST_PORT}.")
    try:
        # Sorted, so that a name with both kinds of address gets its IPv4 one.
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM), key=lambda found: found[0])
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None)
        if code in (errno.EADDRINUSE, errno.EACCES):
            problem = "is in use, perhaps by another `v2g-abm serve`" if code == errno.EADDRINUSE else "is reserved"
            raise InputError(f"Port {port} {problem}. Choose another with --port, or --port 0 for any.") from None
        raise InputError(f"--host {host}: this machine has no such address. Leave it out to use 127.0.0.1.") from None


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = "::1" if listener.family == socket.AF_INET6 else "127.0.0.1"
    return f"http://[{host}]:{port}" if listener.family == socket.AF_INET6 else f"http://{host}:{port}"


def _warm_kernels() -> None:
    """Does on a small day all that a visitor can, so that no click waits for the compiler."""
    liars = {"liars": {"share": 0.3, "behaviour": {"kind": "best_response", "futures": 1}}}
    for scheduler, payment in (("independent", "paper"), ("coordinated", "envelope")):
        config = Config(cars={"per_day": 10}, mechanism={"scheduler": scheduler, "payment": payment}, drivers=liars)
        tab = Tab(Opening.of(config, ""), repaint=lambda: None)
        tab.park.show(tab.setting.end)
        tab.park.job.wait()
        assert tab.driver
        tab.driver.trying.wait()
        tab.driver.find_best_lie()
        tab.driver.searching.wait()


def _server_of(opening: Opening, names: list[str] | None) -> uvicorn.Server:
    os.environ.update(SOLARA_ENVIRONMENT)
    from solara.server.starlette import app

    from v2g_abm.server import page

    page.opening = opening
    warnings.filterwarnings("ignore", "Cookies with samesite=none")  # advice on embedding the page in another site
    return uvicorn.Server(uvicorn.Config(Guard(app, names), log_level="error", timeout_graceful_shutdown=2))

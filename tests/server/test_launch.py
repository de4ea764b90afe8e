"""What stops the server from starting."""

import socket

import pytest

from v2g_abm import Config, InputError
from v2g_abm.server.launch import serve


def test_a_busy_port_is_named_with_its_cure():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=rf"Port {port} is in use.*--port"):
            serve(Config(), "paper", "127.0.0.1", port, open_browser=False)


@pytest.mark.parametrize(
    ("host", "port", "message"),
    [("no..name", 0, "--host no..name: this machine has no such address"), ("127.0.0.1", 70_000, "no such port")],
)
def test_an_impossible_address_is_refused(host, port, message):
    with pytest.raises(InputError, match=message):
        serve(Config(), "paper", host, port, open_browser=False)


def test_a_missing_data_file_is_reported_before_serving(tmp_path):
    config = Config(cars={"kind": "log", "file": tmp_path / "sessions.csv"})
    with pytest.raises(InputError, match=r"sessions\.csv"):
        serve(config, "log", "127.0.0.1", 0, open_browser=False)

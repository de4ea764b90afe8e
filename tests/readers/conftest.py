import pytest

from v2g_abm.readers.kinds.prices import load_prices
from v2g_abm.readers.kinds.sessions import load_sessions
from v2g_abm.readers.settings import PriceFile, SessionFile


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Saves bytes, or lines of text, under a name that says nothing of the format."""
    path = tmp_path_factory.mktemp("readers") / "file"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else "\n".join([*content, ""]).encode())
        return path

    return save


def checked(result, warning):
    if warning is None:
        assert result.reading.warnings == ()
    else:
        assert warning in " ".join(result.reading.warnings)
    return result


@pytest.fixture(scope="session")
def sessions(saved):
    """Reads a log, which must give the warning `warns`, or none."""
    return lambda content, warns=None, **keys: checked(load_sessions(SessionFile(file=saved(content), **keys)), warns)


@pytest.fixture(scope="session")
def prices(saved):
    """Reads prices, which must give the warning `warns`, or none."""

    def read(content, warns=None, default_timezone=None, **keys):
        return checked(load_prices(PriceFile(file=saved(content), **keys), default_timezone), warns)

    return read

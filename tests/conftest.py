import os
import socket
from pathlib import Path

# Compiled code is kept between test runs, and out of the user's own cache. Numba reads this when it is imported.
os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(__file__).parents[1] / "build" / "compiled"))

import pytest
from support import DATA, small_city

from cloakride import sim
from cloakride.cli.app import invoke


@pytest.fixture(scope="session", autouse=True)
def own_cache_and_no_network(tmp_path_factory):
    """Downloads go to a port on loopback that this fixture holds and never listens on."""
    with socket.socket() as closed, pytest.MonkeyPatch.context() as patch:
        closed.bind(("127.0.0.1", 0))
        nowhere = f"http://127.0.0.1:{closed.getsockname()[1]}"
        patch.setenv("CLOAKRIDE_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("CLOAKRIDE_DATA", str(DATA))
        patch.setenv("CLOAKRIDE_OVERPASS_URL", nowhere)
        patch.setenv("CLOAKRIDE_NOMINATIM_URL", nowhere)
        patch.setenv("NO_PROXY", "127.0.0.1")
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def data():
    """Gives the path of a file of public data, or skips the test if that file is absent."""

    def find(name):
        if not os.access(DATA / name, os.R_OK):
            pytest.skip(f"{name} is not in the data folder")
        return DATA / name

    return find


@pytest.fixture(scope="session")
def manhattan(data):
    data("manhattan/roads.graphml")
    data("manhattan/yellow_tripdata_2015-12-01.csv.gz")
    return "manhattan-2015"


@pytest.fixture(scope="session")
def comparison(tmp_path_factory):
    """Three policies and three seeds. Tests must not change it."""
    return sim.compare(small_city(), seeds=3, out=tmp_path_factory.mktemp("comparison"), jobs=1)


@pytest.fixture(scope="session")
def day(comparison):
    return comparison.runs["global-cloaked-seed0"]


@pytest.fixture
def command(capsys):
    """Run a command in this process, and return its exit status and all that it printed."""

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            invoke([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stop.value.code, printed.out + printed.err

    return call

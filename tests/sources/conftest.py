import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from lineplan.core.period import parse_window
from lineplan.loading import import_source, problem_of, with_request
from lineplan.sources.demand.request import DemandFile, DemandRequest
from lineplan.sources.options import options_of
from lineplan.sources.web import download
from tests.sources.cross import CROSS
from tests.sources.feeds import TUESDAY, feed_files, read_source, write_zip
from tests.sources.servers import serving


@pytest.fixture(scope="session")
def read_feed(tmp_path_factory):
    """Reads a feed made by `feed_files` from the same arguments."""
    path = tmp_path_factory.mktemp("feeds") / "feed.zip"

    def read(*trips, date=TUESDAY, window="07:00-09:00", **files):
        write_zip(path, feed_files(*trips, **files))
        return read_source(path, date, parse_window(window), name="feed.zip")

    return read


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Stands in for every service, with an empty cache. `pauses_s` are the waits between tries."""
    with serving() as mock:
        for name, value in (mock.environment | {"LINEPLAN_CACHE_DIR": tmp_path / "cache"}).items():
            monkeypatch.setenv(name, str(value))
        mock.pauses_s = []
        started_s = int(time.time())
        clock = SimpleNamespace(
            sleep=mock.pauses_s.append,
            time=lambda: started_s + sum(mock.pauses_s),
            monotonic=time.monotonic,
        )
        monkeypatch.setattr(download, "time", clock)
        yield mock


@pytest.fixture
def read_map(tmp_path):
    """Reads a `Map` with the options of `options_of`."""

    def read(town, date=None, window=None, **options):
        path = town.write(tmp_path / "town.osm")
        return import_source(path, date, window, "town.osm", options_of(**options))

    return read


@pytest.fixture(scope="session")
def cross(tmp_path_factory):
    return write_zip(tmp_path_factory.mktemp("feeds") / "cross.zip", CROSS)


@pytest.fixture(scope="session")
def give_demand(cross):
    """The cross with a demand file, from its path, text or bytes. Keywords are its options."""
    imported = import_source(cross)

    def path_of(content, name):
        if content is None or isinstance(content, Path):
            return content
        path = cross.with_name(name)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def give(content, codes=None, zones=None, **options):
        files = path_of(content, "riders"), path_of(codes, "codes"), path_of(zones, "zones")
        demand, codes, zones = (path and DemandFile(path, path.name) for path in files)
        return problem_of(
            with_request(imported, DemandRequest(demand, options, codes, zones, has_flags=True))
        )

    return give

import pytest

from lineplan.core.period import parse_window
from lineplan.sources.recognise import read_source
from tests.sources.feeds import TUESDAY, feed_files, write_zip


@pytest.fixture(scope="session")
def read_feed(tmp_path_factory):
    """Reads a feed made by `feed_files` from the same arguments."""
    path = tmp_path_factory.mktemp("feeds") / "feed.zip"

    def read(*trips, date=TUESDAY, window="07:00-09:00", **files):
        write_zip(path, feed_files(*trips, **files))
        return read_source(path, date, parse_window(window), name="feed.zip")

    return read

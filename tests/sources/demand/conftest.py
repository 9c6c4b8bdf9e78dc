import pytest

from lineplan.loading import import_source
from lineplan.sources.demand.reader import read_observed
from lineplan.sources.demand.request import request_of


@pytest.fixture(scope="session")
def read_counts(cross):
    """Boardings an hour on the cross, by stop or else by route, before any trips are fitted."""
    network = import_source(cross).network

    def read(content, **options):
        path = cross.with_name("counts")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        counts = read_observed(request_of(path, options), network)
        return {count.ids[0]: count.boardings for count in counts.stops or counts.routes}

    return read

"""A web server on loopback that plays back prepared replies."""

import socket
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import shapely

from lineplan.sources.area import parse_area

# The columns of the Mobility Database's feeds_v2.csv, in its order.
CATALOGUE_COLUMNS = (
    "id data_type entity_type location.country_code location.subdivision_name "
    "location.municipality provider is_official name note feed_contact_email static_reference "
    "urls.direct_download urls.authentication_type urls.authentication_info "
    "urls.api_key_parameter_name urls.latest urls.license location.bounding_box.minimum_latitude "
    "location.bounding_box.maximum_latitude location.bounding_box.minimum_longitude "
    "location.bounding_box.maximum_longitude location.bounding_box.extracted_on status features "
    "redirect.id redirect.comment"
)


def catalogue_csv(*feeds):
    columns, usual = CATALOGUE_COLUMNS.split(), {"data_type": "gtfs", "status": "active"}
    rows = [",".join(f'"{(usual | feed).get(name, "")}"' for name in columns) for feed in feeds]
    return "\r\n".join([",".join(columns), *rows, ""])


def place(name, area, category="boundary", as_point=False):
    """A result in Nominatim's jsonv2, whose box is text: south, north, west, east."""
    outline = parse_area(area)
    west, south, east, north = map(str, outline.bounds)
    return {
        "display_name": name,
        "category": category,
        "boundingbox": [south, north, west, east],
        "geojson": shapely.geometry.mapping(outline.centroid if as_point else outline),
    }


@dataclass
class Reply:
    body: bytes | str = b""
    status: int = 200
    headers: dict = field(default_factory=dict)  # None removes a header
    stall: bool = False  # after the body, until the server is closed


@dataclass
class Asked:
    path: str
    headers: dict
    values: dict


class Server(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.replies, self.asked, self.closing = {}, [], threading.Event()

    def url(self, path):
        return f"http://127.0.0.1:{self.server_port}{path}"

    def answer(self, path, *replies):
        """Each reply in turn, and the last one from then on. Gives the address."""
        self.replies[path] = [
            reply if isinstance(reply, Reply) else Reply(reply) for reply in replies
        ]
        return self.url(path)

    @property
    def environment(self):
        return {
            "LINEPLAN_CATALOGUE_URL": self.url("/feeds_v2.csv"),
            "LINEPLAN_NOMINATIM_URL": self.url("/search"),
            "LINEPLAN_OVERPASS_URL": self.url("/api/interpreter"),
            "LINEPLAN_TERRAIN_URL": self.url("/terrarium"),
            "no_proxy": "127.0.0.1",
        }


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        values = {key: values[0] for key, values in parse_qs(form or url.query).items()}
        self.server.asked.append(Asked(url.path, dict(self.headers), values))
        waiting = self.server.replies.get(url.path, [Reply(status=404)])
        reply = waiting.pop(0) if len(waiting) > 1 else waiting[0]
        body = reply.body.encode() if isinstance(reply.body, str) else reply.body
        with suppress(ConnectionError):
            self.send_response(reply.status)
            for name, value in ({"Content-Length": len(body)} | reply.headers).items():
                if value is not None:
                    self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)
        if reply.stall:
            self.server.closing.wait()

    do_POST = do_GET

    def log_message(self, *_):
        pass


@contextmanager
def serving(tls=None):
    with Server() as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


@contextmanager
def refusing():
    """An address whose port is ours and takes no connection, as when offline."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"

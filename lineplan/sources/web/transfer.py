"""The public services that are asked, and one attempt at one download."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit

import requests
import urllib3
from requests.adapters import HTTPAdapter

from lineplan.core.messages import InputError
from lineplan.core.wording import size
from lineplan.sources.web import addresses


@dataclass(frozen=True)
class WebService:
    name: str
    variable: str
    default_url: str

    @property
    def url(self) -> str:
        return os.environ.get(self.variable) or self.default_url


CATALOGUE = WebService(
    "The Mobility Database",
    "LINEPLAN_CATALOGUE_URL",
    "https://files.mobilitydatabase.org/feeds_v2.csv",
)
NOMINATIM = WebService(
    "The place search (Nominatim)",
    "LINEPLAN_NOMINATIM_URL",
    "https://nominatim.openstreetmap.org/search",
)
OVERPASS = WebService(
    "The OpenStreetMap server (Overpass)",
    "LINEPLAN_OVERPASS_URL",
    "https://overpass-api.de/api/interpreter",
)


CONNECT_TIMEOUT_S = 10.0
LONGEST_DOWNLOAD_S = 1800.0
MOST_REDIRECTS = 5
_BUSY = (408, 429, 500, 502, 503, 504)
_REMEDIES = {
    401: "It needs a key or a login. Download the file in a browser and give that.",
    403: "It refuses this program or needs a key. Download the file in a browser and give that.",
    404: "Check the address; the file may have moved.",
    410: "Check the address; the file may have moved.",
}


@dataclass(frozen=True)
class Request:
    url: str
    name: str  # what messages call it
    most_bytes: int
    form: Mapping[str, str] | None = None  # sent by POST
    silence_s: float = 60.0  # the longest wait for the next byte
    public_only: bool = False


class Unavailable(InputError):
    """A failure that may pass. `wait_s` is how long the server asked us to stay away."""

    def __init__(self, message: str, wait_s: float = 0.0, worth_retrying: bool = True) -> None:
        super().__init__(message)
        self.wait_s, self.worth_retrying = wait_s, worth_retrying


def transfer(request: Request, target: Path) -> None:
    name, url = request.name, request.url
    try:
        for _ in range(MOST_REDIRECTS + 1):
            with _Session() as session, _send(session, request, url) as reply:
                if not reply.is_redirect:
                    _require_success(request, reply)
                    return _save(request, reply, target)
                url = urljoin(url, reply.headers["Location"])
    except InputError:
        raise
    except requests.exceptions.SSLError:
        raise InputError(
            f"{name}: the secure connection failed, or the server's certificate is not trusted. "
            "Download the file in a browser and give that."
        ) from None
    except (requests.Timeout, urllib3.exceptions.TimeoutError):
        raise Unavailable(
            f"{name} did not answer in time. Check that you are online, or try again later."
        ) from None
    except urllib3.exceptions.HTTPError:
        raise Unavailable(f"{name}: the download broke off. Try again.") from None
    except requests.ConnectionError as error:
        if error.args and isinstance(error.args[0], urllib3.exceptions.ProtocolError):
            raise Unavailable(f"{name}: the server hung up. Try again later.") from None
        raise _offline(name) from None
    except ValueError:
        raise InputError(f"{addresses.shown(url)} is not a valid web address. Check it.") from None
    raise InputError(f"{name} redirects more than {MOST_REDIRECTS} times. Check the address.")


def _offline(name: str) -> Unavailable:
    return Unavailable(
        f"{name} cannot be reached: this computer seems to be offline, or the address is wrong. "
        "Connect and try again, or give a file.",
        worth_retrying=False,
    )


class _Session(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        """Redirects are ours to follow: requests would read their bodies whole, past the cap."""


class _Pinned(HTTPAdapter):
    """Connects to an IP address, but holds the certificate against the host's name."""

    def __init__(self, host: str) -> None:
        self._host = host
        super().__init__()

    def init_poolmanager(self, *args: Any, **kwargs: Any) -> None:
        super().init_poolmanager(*args, **kwargs, server_hostname=self._host)


def _send(session: requests.Session, request: Request, url: str) -> requests.Response:
    addresses.host_of(url)
    headers = {"User-Agent": _user_agent()}
    if request.public_only:
        url = _pin(session, headers, request.name, url)
    return session.request(
        "POST" if request.form else "GET",
        url,
        data=request.form,
        headers=headers,
        timeout=(CONNECT_TIMEOUT_S, request.silence_s),
        stream=True,
        allow_redirects=False,
    )


def _pin(session: requests.Session, headers: dict[str, str], name: str, url: str) -> str:
    """The address with its host replaced by an IP address that is known to be public."""
    try:
        public = addresses.public_addresses(url, addresses.resolve)
    except OSError:
        raise _offline(name) from None
    # A proxy would look the name up again, and the owner's .netrc is not for visitors.
    session.trust_env = False
    parts, host = urlsplit(url), addresses.host_of(url).encode("idna").decode()
    session.mount("https://", _Pinned(host))
    port = f":{parts.port}" if parts.port else ""
    headers["Host"] = _bracketed(host) + port
    # IPv4 first, as many servers have no route for IPv6.
    address = min(public, key=lambda address: ":" in address)
    return parts._replace(netloc=_bracketed(address) + port).geturl()


def _bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def _user_agent() -> str:
    try:
        return f"lineplan/{metadata.version('lineplan')} (transit line planning)"
    except metadata.PackageNotFoundError:
        return "lineplan/0 (transit line planning)"


def _require_success(request: Request, reply: requests.Response) -> None:
    status = reply.status_code
    if status in _BUSY:
        asked = reply.headers.get("Retry-After", "")
        raise Unavailable(
            f"{request.name} is busy or out of order (HTTP {status}). Try again in a few minutes.",
            float(asked) if asked.isdecimal() else 0.0,
        )
    if status != 200:
        remedy = _REMEDIES.get(status, "Check the address.")
        raise InputError(f"{request.name} answered with HTTP {status}. {remedy}")


def _save(request: Request, reply: requests.Response, target: Path) -> None:
    too_large = InputError(
        f"{request.name} sends more than {size(request.most_bytes)}, the limit for a download. "
        "Download the file yourself and give that."
    )
    stated = reply.headers.get("Content-Length", "")
    if stated.isdecimal() and int(stated) > request.most_bytes:
        raise too_large
    deadline = time.monotonic() + LONGEST_DOWNLOAD_S
    with target.open("wb") as file:
        # read1 returns what has arrived, so a trickle cannot keep us from the clock.
        while chunk := reply.raw.read1(1 << 20, decode_content=True):
            if file.tell() + len(chunk) > request.most_bytes:
                raise too_large
            if time.monotonic() > deadline:
                raise InputError(
                    f"{request.name} takes over {LONGEST_DOWNLOAD_S / 60:g} minutes to download. "
                    "Download the file yourself and give that."
                )
            file.write(chunk)

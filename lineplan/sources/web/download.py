"""The public services that are asked, and downloads with retries through the user's cache."""

import datetime as dt
import hashlib
import os
import ssl
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit

import requests
import truststore
import urllib3
from filelock import FileLock
from platformdirs import user_cache_path
from requests.adapters import HTTPAdapter

from lineplan.core.messages import InputError, Note
from lineplan.core.wording import size
from lineplan.sources.web import addresses

LARGEST_CACHE_BYTES = 10 * 10**9
_ENDING = ".download"
PAUSES_S = (2.0, 8.0)  # before the second and the third attempt
LONGEST_PAUSE_S = 60.0
# What Overpass's operators demand after "too many requests". They block those who ask sooner.
SERVICE_PAUSE_S = 30.0
CONNECT_TIMEOUT_S = 10.0
LONGEST_DOWNLOAD_S = 1800.0
MOST_REDIRECTS = 5
_BUSY = (408, 429, 500, 502, 503, 504)
_REMEDIES = {
    401: "It needs a key or a login. Download the file in a browser and give that.",
    403: "It refuses this program or needs a key. Download the file in a browser and give that.",
    406: "It refuses this program. Download the file in a browser and give that.",
    404: "Check the address; the file may have moved.",
    410: "Check the address; the file may have moved.",
}


@dataclass(frozen=True)
class WebService:
    name: str
    variable: str
    default_url: str
    gap_s: float = 0.0  # the least time between two requests that its operators allow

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
    gap_s=1.0,
)
OVERPASS = WebService(
    "The OpenStreetMap server (Overpass)",
    "LINEPLAN_OVERPASS_URL",
    "https://overpass-api.de/api/interpreter",
)
TERRAIN = WebService(
    "The server of terrain tiles",
    "LINEPLAN_TERRAIN_URL",
    "https://s3.amazonaws.com/elevation-tiles-prod/terrarium",
)


@dataclass(frozen=True)
class Request:
    url: str
    name: str  # what messages call it
    most_bytes: int
    form: Mapping[str, str] | None = None  # sent by POST
    silence_s: float = 60.0  # the longest wait for the next byte
    public_only: bool = False
    service: WebService | None = None  # whose rules it keeps to


class Unavailable(InputError):
    """A failure that may pass. `wait_s` is how long the server asked us to stay away."""

    def __init__(self, message: str, wait_s: float = 0.0, worth_retrying: bool = True) -> None:
        super().__init__(message)
        self.wait_s, self.worth_retrying = wait_s, worth_retrying


@dataclass(frozen=True)
class Download:
    path: Path
    notes: tuple[Note, ...] = ()


def download(request: Request, check: Callable[[Path], object], fresh_days: float) -> Download:
    """`check` raises an InputError for a reply that is not what was asked for, which is not kept.

    A copy older than `fresh_days` is used only if the server cannot be had, and with a warning.
    """
    addresses.host_of(request.url)
    # Visitors do not share the owner's copies, which may come from private addresses.
    path = _cache_path(request.url, request.form, request.public_only)

    def is_fresh() -> bool:
        age_s = _age_s(path)
        return age_s is not None and age_s < fresh_days * 24 * 3600

    if is_fresh():
        return Download(path)
    try:
        with _in_cache(), _one_at_a_time(request):
            if not is_fresh():  # another process may have fetched it while we waited
                with tempfile.TemporaryDirectory(dir=path.parent) as folder:
                    _with_retries(request, part := Path(folder) / "part")
                    check(part)
                    part.replace(path)
                _drop_oldest(path)
    except Unavailable:
        if (age_s := _age_s(path)) is None:
            raise
        day = dt.date.fromtimestamp(time.time() - age_s)
        text = f"{request.name} is not available just now, so the copy of {day} is used."
        return Download(path, (Note("assumed", text),))
    return Download(path)


def _with_retries(request: Request, target: Path) -> None:
    for pause_s in (*PAUSES_S, None):
        try:
            with _paced(request):
                _transfer(request, target)
            return
        except Unavailable as failure:
            if pause_s is None or not failure.worth_retrying or failure.wait_s > LONGEST_PAUSE_S:
                raise
            time.sleep(max(pause_s, failure.wait_s))


def _one_at_a_time(request: Request) -> AbstractContextManager[object]:
    """The public services forbid parallel requests, which a sweep's workers would make."""
    if request.service is None:
        return nullcontext()
    return FileLock(_cache_path(request.service.url).with_suffix(".lock"))


@contextmanager
def _paced(request: Request) -> Iterator[None]:
    """The time before which a service must not be asked is kept on disk, for the next run too."""
    if request.service is None:
        yield
        return
    note = _cache_path(request.service.url).with_suffix(".next")
    wait_s, pause_s = 0.0, request.service.gap_s
    with suppress(FileNotFoundError, ValueError):
        wait_s = float(note.read_text()) - time.time()
    if wait_s > LONGEST_PAUSE_S:
        text = f"{request.name} has asked for a pause. Try again in {wait_s / 60:,.0f} min."
        raise Unavailable(text, wait_s)
    if wait_s > 0:
        time.sleep(wait_s)
    try:
        yield
    except Unavailable as failure:
        pause_s = max(pause_s, min(failure.wait_s, 3600))
        raise
    finally:
        note.write_text(str(time.time() + pause_s))


def cache_folder() -> Path:
    given = os.environ.get("LINEPLAN_CACHE_DIR")
    return (Path(given) if given else user_cache_path("lineplan", appauthor=False)) / "downloads"


def _cache_path(*key: object) -> Path:
    """Named by a hash, so that nothing in an address or a reply chooses where we write."""
    return cache_folder() / (hashlib.sha256(repr(key).encode()).hexdigest()[:32] + _ENDING)


def _age_s(path: Path) -> float | None:
    try:
        return time.time() - path.stat().st_mtime
    except OSError:
        return None


@contextmanager
def _in_cache() -> Iterator[None]:
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(
            f"The download cannot be saved in {cache_folder()} ({error.strerror}). "
            "Free some space, or set LINEPLAN_CACHE_DIR to another folder."
        ) from None


def _drop_oldest(keep: Path) -> None:
    # Another process may be tidying at the same moment.
    with suppress(OSError):
        files = [(file.stat(), file) for file in keep.parent.glob(f"*{_ENDING}")]
        total = 0
        for status, file in sorted(files, key=lambda pair: -pair[0].st_mtime):
            total += status.st_size
            if total > LARGEST_CACHE_BYTES and file != keep:
                file.unlink()


def _transfer(request: Request, target: Path) -> None:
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


class _SystemTrust(HTTPAdapter):
    """Trusts what the system trusts, such as an office proxy that inspects TLS.

    With a `host`, the certificate is held against that name, whatever address is connected to.
    """

    def __init__(self, host: str | None = None) -> None:
        self._host = host
        super().__init__()

    def build_connection_pool_key_attributes(self, *args: Any, **kwargs: Any) -> Any:
        address, pool = super().build_connection_pool_key_attributes(*args, **kwargs)
        context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        return address, {**pool, "ssl_context": context, "server_hostname": self._host}


def _send(session: requests.Session, request: Request, url: str) -> requests.Response:
    addresses.host_of(url)
    headers = {"User-Agent": _user_agent()}
    session.mount("https://", _SystemTrust())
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
    session.mount("https://", _SystemTrust(host))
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
        least_s = SERVICE_PAUSE_S if request.service and status == 429 else 0.0
        raise Unavailable(
            f"{request.name} is busy or out of order (HTTP {status}). Try again in a few minutes.",
            max(float(asked) if asked.isdecimal() else 0.0, least_s),
        )
    if request.service and status in (403, 406):
        raise Unavailable(
            f"{request.name} refuses this computer (HTTP {status}), as its operators do after "
            "heavy use from one address. Try again tomorrow, give a file, or name another "
            f"server in {request.service.variable}.",
            worth_retrying=False,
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
        # read1 returns what has arrived, so a trickle cannot keep us from the deadline.
        while chunk := reply.raw.read1(1 << 20, decode_content=True):
            if file.tell() + len(chunk) > request.most_bytes:
                raise too_large
            if time.monotonic() > deadline:
                raise InputError(
                    f"{request.name} takes over {LONGEST_DOWNLOAD_S / 60:g} minutes to download. "
                    "Download the file yourself and give that."
                )
            file.write(chunk)

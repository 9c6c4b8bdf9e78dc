import gzip
import io
import os
import shutil
import ssl
import subprocess
import sys

import pytest

from lineplan.core.messages import InputError
from lineplan.loading import import_source
from lineplan.sources import locating
from lineplan.sources.options import Options
from lineplan.sources.web import addresses
from lineplan.sources.web import download as cache
from lineplan.sources.web.download import download
from tests.sources.feeds import feed_files, notes, totals, write_zip
from tests.sources.servers import Reply, refusing, serving

FEED = write_zip(io.BytesIO(), feed_files()).getvalue()
VISITOR = Options(public_only=True)


def cached():
    return sorted(cache.cache_folder().glob("*"))


def test_a_feed_is_downloaded_once_under_our_name(server):
    url = server.answer("/gtfs.zip", FEED)
    for _ in range(2):
        assert totals(import_source(url).network) == (1, 0.1)
    (asked,) = server.asked
    assert asked.headers["User-Agent"].startswith("lineplan/")


def test_redirects_and_compressed_replies(server):
    server.answer("/new", Reply(gzip.compress(FEED), headers={"Content-Encoding": "gzip"}))
    url = server.answer("/old", Reply(status=302, headers={"Location": "/new"}))
    assert totals(import_source(url).network) == (1, 0.1)


def test_a_busy_server_is_asked_again_after_the_pause_it_names(server):
    busy = Reply(status=429, headers={"Retry-After": "5"})
    assert import_source(server.answer("/gtfs.zip", busy, Reply(status=503), FEED))
    assert server.pauses_s == [5, 8]


@pytest.mark.parametrize(
    ("reply", "attempts", "message"),
    [
        (Reply(status=504), 3, r"busy or out of order \(HTTP 504\)"),
        (Reply(status=429, headers={"Retry-After": "3600"}), 1, "HTTP 429"),
        (Reply(status=404), 1, "HTTP 404. Check the address"),
        (Reply(status=401), 1, "needs a key"),
        (Reply("<html>Please log in</html>"), 1, "may be a web page"),
        (Reply(FEED[:100], headers={"Content-Length": len(FEED)}), 3, "broke off"),
        (Reply(FEED[:100], headers={"Content-Length": None}), 1, "neither a whole zip"),
        (Reply(status=302, headers={"Location": "/gtfs.zip"}), 6, "redirects more than 5"),
        (Reply(status=302, headers={"Location": "file:///feed.zip"}), 1, "only addresses that"),
    ],
)
def test_failures_are_bounded_explained_and_not_cached(server, reply, attempts, message):
    with pytest.raises(InputError, match=message) as raised:
        import_source(server.answer("/gtfs.zip", reply) + "?key=secret")
    assert (len(server.asked), cached()) == (attempts, [])
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize(
    "reply",
    [
        Reply(b"", headers={"Content-Length": 10**12}),
        Reply(bytes(5000), headers={"Content-Length": None}),
        Reply(gzip.compress(bytes(10**5)), headers={"Content-Encoding": "gzip"}),
    ],
)
def test_size_cap_holds_whatever_the_server_states(server, monkeypatch, reply):
    monkeypatch.setattr(locating, "LARGEST_DOWNLOAD_BYTES", 4000)
    with pytest.raises(InputError, match="the limit for a download"):
        import_source(server.answer("/gtfs.zip", reply))


def test_silent_and_endless_servers_time_out(server, monkeypatch):
    url = server.answer("/slow", Reply(b"P", headers={"Content-Length": 9}, stall=True))
    with pytest.raises(InputError, match="did not answer in time"):
        download(cache.Request(url, "It", 100, silence_s=0.05), print, 1)
    monkeypatch.setattr(cache, "LONGEST_DOWNLOAD_S", -1)
    with pytest.raises(InputError, match="minutes to download"):
        import_source(url)


@pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("openssl"),
    reason="only OpenSSL's trust store can be changed for one process",
)
def test_a_certificate_that_the_system_trusts_is_trusted(server, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "office.pem"
    making = ["openssl", "req", "-x509", "-nodes", "-subj", "/CN=office", "-addext"]
    names = "subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [*making, names, "-newkey", "rsa:2048", "-keyout", key, "-out", certificate], check=True
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with serving(context) as secure:
        url = secure.answer("/gtfs.zip", FEED).replace("http:", "https:")
        with pytest.raises(InputError, match="certificate is not trusted"):
            import_source(url)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert totals(import_source(url).network) == (1, 0.1)


def test_offline_says_so(server):
    with refusing() as nowhere, pytest.raises(InputError, match="seems to be offline"):
        import_source(f"{nowhere}/gtfs.zip")
    assert server.pauses_s == []


def test_an_old_copy_is_renewed_or_else_used_with_a_warning(server):
    url = server.answer("/gtfs.zip", FEED, FEED, Reply(status=503))
    noon_on_2020_01_15 = (1579089600,) * 2
    for warns in (False, False, True):
        assert ("the copy of 2020-01-1" in notes(import_source(url), "assumed")) == warns
        os.utime(cached()[0], noon_on_2020_01_15)
    assert len(server.asked) == 5


def test_the_cache_drops_its_oldest_files(server, monkeypatch):
    monkeypatch.setattr(cache, "LARGEST_CACHE_BYTES", 1.5 * len(FEED))
    import_source(server.answer("/a.zip", FEED))
    (first,) = cached()
    os.utime(first, (0, 0))
    import_source(server.answer("/b.zip", FEED))
    assert len(cached()) == 1 and not first.exists()


@pytest.mark.parametrize("url", ["file:///feed.zip", "ftp://127.0.0.1/feed.zip", "s3://b/feed.zip"])
def test_only_http_and_https_are_fetched(server, url):
    with pytest.raises(InputError, match="only addresses that start with http"):
        import_source(url)


# The guard's decisions, with made-up answers for its name look-ups. Nothing is connected to.


@pytest.mark.parametrize(
    "address",
    [
        *("127.0.0.1", "0.0.0.0", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.1.1"),
        *("100.64.0.1", "192.0.0.100", "224.0.0.1", "255.255.255.255", "::", "::1", "fe80::1"),
        *("fd00::1", "ff02::1", "::ffff:10.0.0.1", "64:ff9b::a00:1", "2002:a00:1::", "::a00:1"),
    ],
)
def test_one_private_address_among_a_hosts_is_enough_to_refuse(address):
    with pytest.raises(InputError, match="private address"):
        addresses.public_addresses(
            "https://feeds.test/gtfs.zip", lambda _: ["93.184.216.34", address]
        )


@pytest.mark.parametrize("address", ["93.184.216.34", "2a01:4f8::1", "::ffff:93.184.216.34"])
def test_public_addresses_pass(address):
    resolver = {"feeds.test": [address]}.__getitem__
    assert addresses.public_addresses("https://me@Feeds.test:8443/x", resolver) == [address]


@pytest.mark.parametrize("url", ["http://", "http://a.test:port/", "http://a.test\\@b.test/"])
def test_doubtful_addresses_are_not_looked_up(url):
    with pytest.raises(InputError, match="not a valid web address"):
        addresses.public_addresses(url, pytest.fail)


def test_a_visitor_gets_no_file_no_private_address_and_no_copy_of_one(server, tmp_path):
    url = server.answer("/gtfs.zip", FEED)
    import_source(url)
    with pytest.raises(InputError, match="private address"):
        import_source(url, options=VISITOR)
    assert len(server.asked) == 1
    upload = write_zip(tmp_path / "feed.zip", feed_files())
    with pytest.raises(InputError, match="does not open files"):
        import_source(str(upload), options=VISITOR)
    assert import_source(upload, options=VISITOR)


def test_a_visitors_download_goes_to_the_checked_address_and_checks_redirects(server, monkeypatch):
    """The mock plays a public host, whose name only the guard's resolver knows."""
    looked_up, verdicts = [], [True, True, False]
    monkeypatch.setattr(addresses, "resolve", lambda host: looked_up.append(host) or ["127.0.0.1"])
    monkeypatch.setattr(addresses, "is_public", lambda _: verdicts.pop(0))
    host = f"localhost:{server.server_port}"
    server.answer("/gtfs.zip", FEED)
    server.answer("/moved", Reply(status=301, headers={"Location": server.url("/gtfs.zip")}))
    assert import_source(f"http://{host}/gtfs.zip", options=VISITOR)
    with pytest.raises(InputError, match="private address"):
        import_source(f"http://{host}/moved", options=VISITOR)
    assert looked_up == ["localhost", "localhost", "127.0.0.1"]
    assert [(request.path, request.headers["Host"]) for request in server.asked] == [
        ("/gtfs.zip", host),
        ("/moved", host),
    ]

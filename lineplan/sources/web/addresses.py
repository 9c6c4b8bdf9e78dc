"""Which addresses may be fetched, above all for the visitors of a shared app."""

import ipaddress
import re
import socket
from collections.abc import Callable, Sequence
from urllib.parse import urlsplit

from lineplan.core.messages import InputError

Resolver = Callable[[str], Sequence[str]]

# Two letters at least, so that a Windows drive is not taken for a scheme.
_URL = re.compile(r"\s*[a-z][a-z0-9+.-]+:/", re.IGNORECASE)
_GLOBAL_UNICAST = ipaddress.ip_network("2000::/3")
_NAT64 = ipaddress.ip_network("64:ff9b::/96")
# Some Python versions count most of this block of protocol addresses as global.
_PROTOCOL_BLOCK = ipaddress.ip_network("192.0.0.0/24")


def is_url(text: object) -> bool:
    return isinstance(text, str) and bool(_URL.match(text))


def shown(url: str) -> str:
    """The address without its password and query, which may hold a key."""
    return re.sub(r"(?<=//)[^/]*@", "", re.split("[?#]", url.strip())[0])


def host_of(url: str) -> str:
    """The host of an http or https address. Any other address is an InputError."""
    try:
        parts = urlsplit(url)
        host, _ = parts.hostname, parts.port
    except ValueError:
        raise InputError(f"{shown(url)} is not a valid web address. Check it.") from None
    if parts.scheme not in ("http", "https"):
        raise InputError(
            f"{shown(url)}: only addresses that start with http:// or https:// are fetched. "
            "Download the file yourself and give that."
        )
    # Parsers disagree on where a host with a backslash ends.
    if not host or "\\" in parts.netloc:
        raise InputError(f"{shown(url)} is not a valid web address. Check it.")
    return host


def resolve(host: str) -> list[str]:
    found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    return list(dict.fromkeys(str(address[4][0]) for address in found))


def public_addresses(url: str, resolver: Resolver) -> Sequence[str]:
    """The host's IP addresses, if all are public.

    The caller must connect to one of these and not look the name up again: a second answer could
    point elsewhere.
    """
    addresses = resolver(host_of(url))
    if not addresses or not all(map(is_public, addresses)):
        raise InputError(
            f"{shown(url)} is a private address, which a shared app does not fetch. "
            "Download the file yourself and upload it."
        )
    return addresses


def is_public(address: str) -> bool:
    ip = ipaddress.ip_address(address)
    if isinstance(ip, ipaddress.IPv6Address):
        carried = ip.ipv4_mapped or ip.sixtofour
        if ip in _NAT64:
            carried = ipaddress.IPv4Address(ip.packed[-4:])
        return is_public(str(carried)) if carried else ip.is_global and ip in _GLOBAL_UNICAST
    return ip.is_global and not ip.is_multicast and ip not in _PROTOCOL_BLOCK

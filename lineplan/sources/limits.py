"""How large an input may be. docs/reference/inputs.md lists these for users."""

from lineplan.core.messages import InputError

LARGEST_DOWNLOAD_BYTES = 2 * 10**9
LARGEST_REPLY_BYTES = 50 * 10**6  # of the catalogue and the place search

# Of one file that is read whole, and of one that is filtered as it is read.
LARGEST_UNPACKED_BYTES = 2 * 10**9
LARGEST_FILTERED_BYTES = 20 * 10**9
MOST_ZIP_ENTRIES = 10_000
# Real feeds and maps pack by a factor of 5 to 30.
MOST_PACKING = 200
_ALWAYS_UNPACKED_BYTES = 50 * 10**6

MOST_ROWS = 20_000_000  # kept from one file of a feed
MOST_DEPARTURES = 10_000_000  # with frequencies.txt expanded
MOST_STOPS = 50_000  # served in the window
MOST_SHAPE_CELLS = 20_000_000  # a trip's stops times its shape's points

MOST_HEIGHTS = 2 * 10**9  # of a GeoTIFF, around the network

LARGEST_PBF_BYTES = 10**9
LARGEST_OSM_KM2 = 5_000  # of a download; the box around Greater London is about half that
MOST_STREET_POINTS = 5_000_000
MOST_ROUTE_STOPS = 1_000  # of one route relation
MOST_STOPS_WITHOUT_ROUTES = 1_500  # generating lines takes matrices of all their pairs

_NARROW = "Narrow it down with an area, or cut the file down to one city."


class TooLarge(InputError):
    """A part of the same source may be within the limits."""


def require(number: float, most: int, name: str, things: str, remedy: str = _NARROW) -> None:
    if number > most:
        raise TooLarge(f"{name} has more than {most:,} {things}, which is the limit. {remedy}")


def is_overblown(unpacked_bytes: int, packed_bytes: int) -> bool:
    """True of a file made to exhaust memory, and of no real one."""
    return unpacked_bytes > max(_ALWAYS_UNPACKED_BYTES, MOST_PACKING * packed_bytes)

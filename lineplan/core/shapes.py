"""The course of a pattern on the ground."""

from collections.abc import Mapping

from lineplan.core.network import LonLat, Network, Pattern

Positions = Mapping[str, LonLat]


def stop_positions(network: Network) -> dict[str, LonLat]:
    return {s.id: (s.lon, s.lat) for s in network.stops if s.lon is not None and s.lat is not None}


def hop_shapes(pattern: Pattern, positions: Positions) -> tuple[tuple[LonLat, ...], ...]:
    """The pattern's own shape of each hop, or else a straight line."""
    hops = zip(pattern.stops, pattern.stops[1:], strict=False)
    return pattern.shapes or tuple((positions[start], positions[end]) for start, end in hops)

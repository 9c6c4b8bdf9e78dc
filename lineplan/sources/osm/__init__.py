"""OpenStreetMap as a network, and as streets for a feed. Its libraries load only when needed."""

CREDIT = "© OpenStreetMap contributors (ODbL)"

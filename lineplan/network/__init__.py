"""Graphs over a network: footpaths, shortest paths, stations and the track between them."""

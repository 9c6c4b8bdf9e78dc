"""Departures, deadheads and the vehicles that run them."""

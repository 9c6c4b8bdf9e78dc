"""Immutable data that every other part shares."""

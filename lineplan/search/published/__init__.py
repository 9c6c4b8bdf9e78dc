"""Solves and fronts for the published models."""

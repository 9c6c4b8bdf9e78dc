"""Fronts, heuristics and the registry of models."""

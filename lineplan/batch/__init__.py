"""Solve a grid of periods, settings and bounds into one table. docs/sweep.md describes it."""

"""Solve a grid of periods, settings and bounds into one table. docs/guide/sweep.md describes it."""

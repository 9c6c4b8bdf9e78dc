"""Candidate lines for the published models. docs/pools.md describes the generators."""

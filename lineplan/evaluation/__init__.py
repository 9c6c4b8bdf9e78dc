"""Scores any plan, whoever made it."""
